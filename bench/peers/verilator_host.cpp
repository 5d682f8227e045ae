// For each number on standard input: one cycle of reset, that many cycles, and then the sum.
#include <cstdio>

#include "Vtop.h"

int main() {
    Vtop top;
    for (long cycles; std::scanf("%ld", &cycles) == 1; std::fflush(stdout)) {
        for (long cycle = 0; cycle <= cycles; cycle++) {
            top.reset = cycle == 0;
            top.clk = 0;
            top.eval();
            top.clk = 1;
            top.eval();
        }
        std::printf("%u\n", top.sum);
    }
}
