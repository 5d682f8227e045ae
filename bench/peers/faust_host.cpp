// The least that hosts a Faust class. Faust's own headers would only add to its compile time.
#include <stdio.h>
#include <stdlib.h>

struct dsp {};

struct Meta {
    void declare(const char *, const char *) {}
};

// Sets each control to the value whose index is its label.
struct UI {
    const FAUSTFLOAT *values;
    void openVerticalBox(const char *) {}
    void closeBox() {}
    void addNumEntry(const char *label, FAUSTFLOAT *zone, ...) { *zone = values[atoi(label)]; }
};

<<includeIntrinsic>>
<<includeclass>>

extern "C" void run(FAUSTFLOAT *x, const FAUSTFLOAT *controls, FAUSTFLOAT *y, long n, long stride) {
    static mydsp program;
    UI ui = {controls};
    program.init(48000);
    program.buildUserInterface(&ui);
    FAUSTFLOAT *inputs[64], *outputs[64];
    for (int c = 0; c < program.getNumInputs(); c++) {
        inputs[c] = x + c * stride;
        outputs[c] = y + c * stride;
    }
    program.compute(n, inputs, outputs);
}

#ifdef TOKENS
// A whole program, to time from source to result: controls and samples in, samples out.
int main() {
    static FAUSTFLOAT controls[CONTROLS], x[TOKENS], y[TOKENS];
    if (!fread(controls, sizeof controls, 1, stdin) || !fread(x, sizeof x, 1, stdin)) return 1;
    run(x, controls, y, TOKENS, TOKENS);
    return !fwrite(y, sizeof y, 1, stdout);
}
#endif
