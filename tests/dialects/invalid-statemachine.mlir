// RUN: idea-opt %s --split-input-file --verify-diagnostics

stream.program {
  %s = stream.variable "s"[] : !stream.tokens<i32>
  // expected-error@+1 {{the machine has no state "B"}}
  statemachine.machine %s from "B" {
    statemachine.state "A" {
      statemachine.transition to "A"
    }
  } : !stream.tokens<i32>
}

// -----

stream.program {
  %s = stream.variable "s"[] : !stream.tokens<i32>
  // expected-error@+1 {{the machine has no state "C"}}
  statemachine.machine %s from "A" {
    statemachine.state "A" {
      statemachine.transition to "C"
    }
  } : !stream.tokens<i32>
}

// -----

stream.program {
  %s = stream.variable "s"[] : !stream.tokens<i32>
  // expected-error@+1 {{the machine has no state "D"}}
  statemachine.machine %s from "A" {
    statemachine.state "A" {
      statemachine.from ["D"] {
        statemachine.transition
      } else {
        statemachine.transition
      }
    }
  } : !stream.tokens<i32>
}

// -----

stream.program {
  %s = stream.variable "s"[] : !stream.tokens<i32>
  // expected-error@+1 {{two states have the same name}}
  statemachine.machine %s from "A" {
    statemachine.state "A" {
      statemachine.transition to "A"
    }
    statemachine.state "A" {
      statemachine.transition to "A"
    }
  } : !stream.tokens<i32>
}

// -----

stream.program {
  %s = stream.variable "s"[] : !stream.tokens<i32>
  // expected-error@+1 {{only states and sections}}
  statemachine.machine %s from "A" {
    statemachine.state "A" {
      statemachine.transition to "A"
    }
    %one = arith.constant 1 : i32
  } : !stream.tokens<i32>
}

// -----

stream.program {
  %s = stream.variable "s"[] : !stream.tokens<i32>
  statemachine.machine %s from "A" {
    statemachine.state "A" {
      statemachine.transition to "A"
    }
    statemachine.end {
      statemachine.transition to "A"  // expected-error {{a transition stands in a state}}
    }
  } : !stream.tokens<i32>
}

// -----

stream.program {
  %s = stream.variable "s"[] : !stream.tokens<i32>
  statemachine.machine %s from "A" {
    statemachine.state "A" {
      statemachine.begin {
        // expected-error@+1 {{a section stands directly in a machine or a state}}
        statemachine.end {
          %one = arith.constant 1 : i32
        }
      }
    }
  } : !stream.tokens<i32>
}

// -----

stream.program {
  // expected-error@+1 {{statemachine.machine}}
  statemachine.state "A" {
    %one = arith.constant 1 : i32
  }
}
