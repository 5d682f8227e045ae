// RUN: idea-opt %s --split-input-file --verify-diagnostics

stream.program {
  %a = range.array "a"[] : !range.array<f32>
  stream.equation "a" once {
    %v = arith.constant 1 : i32
    range.write %v, %a[]  // expected-error {{the variable holds f32, not i32}}
  }
}

// -----

stream.program {
  %n = range.extent "n"
  %a = range.array "a"[%n] : !range.array<f32>
  stream.equation "a" once {
    %v = range.read %a[] : f32  // expected-error {{1 dimensions, but 0 indices}}
  }
}

// -----

%v = arith.constant 1 : i32
// expected-error@+1 {{the types of the record's fields}}
%r = range.pack %v : i32 to !range.record<"u": f32>

// -----

%v = arith.constant 1 : i32
%r = range.pack %v : i32 to !range.record<"u": i32>
// expected-error@+1 {{no field 1}}
%u = range.field %r[1] : !range.record<"u": i32> to i32

// -----

%n = arith.constant 4 : index
// expected-error@+1 {{one term of each result's type}}
%sum = collapse.reduce add (%i < %n) : f32 {
  collapse.yield %i : index
}

// -----

%n = arith.constant 4 : index
%one = arith.constant 1.0 : f32
// expected-error@+1 {{cannot collapse f32}}
%bits = collapse.reduce xor (%i < %n) : f32 {
  collapse.yield %one : f32
}

// -----

stream.program {
  %x = stream.variable "x"[] : !stream.tokens<f32>
  stream.equation "p" once {
    %v = stream.read %x[] : f32  // expected-error {{only an equation that fires}}
  }
}

// -----

stream.program {
  %x = stream.variable "x"[] : !stream.tokens<f32>
  stream.equation "y" {
    // expected-error@+1 {{at least one token}}
    stream.window %x consumes 0 history 0 : !stream.tokens<f32>
  }
}

// -----

// expected-error@+1 {{the same name}}
stream.program {
  %x = stream.variable "x"[] : !stream.tokens<f32>
  stream.input "x" %x : !stream.tokens<f32>
  stream.input "x" %x : !stream.tokens<f32>
}

// -----

stream.program {
  // expected-error@+1 {{there is no function @f}}
  %y = stream.call @f() : () -> !stream.tokens<f32>
}
