// RUN: idea-opt %s --split-input-file --verify-diagnostics

stream.program {
  // expected-error@+1 {{a period is at least 2 picoseconds}}
  timed.design "d" period 1 {
    %n = arith.constant 1 : index
  }
}

// -----

stream.program {
  // expected-error@+1 {{the wires form a ring}}
  timed.design "d" period 10 {
    %n = arith.constant 1 : index
    %s = timed.signal "s" [%n] history 0
    timed.wire %s to %s
  }
}

// -----

stream.program {
  timed.design "d" period 10 {
    %n = arith.constant 1 : index
    // expected-error@+1 {{a history of 0 or a power of 2}}
    %s = timed.signal "s" [%n] history 3
  }
}

// -----

stream.program {
  timed.design "d" period 10 {
    %n = arith.constant 1 : index
    // expected-error@+1 {{the kind of a task is one of}}
    timed.task "sometimes" {
      %t = timed.now
    }
  }
}

// -----

stream.program {
  timed.design "d" period 10 {
    %n = arith.constant 1 : index
    timed.task "start" {
      %d = arith.constant 1 : i64
      // expected-error@+1 {{a task of the kind 'start' cannot wait}}
      timed.wait %d
    }
  }
}

// -----

stream.program {
  timed.design "d" period 10 {
    %n = arith.constant 1 : index
    timed.task "start" {
      // expected-error@+1 {{only a loop task can stop}}
      timed.stop
    }
  }
}

// -----

stream.program {
  timed.design "d" period 10 {
    %n = arith.constant 1 : index
    %s = timed.signal "s" [%n] history 0
    timed.task "start" {
      %d = arith.constant 1 : i64
      // expected-error@+1 {{expected a signal with history}}
      %p = timed.past %s[%n] ago %d
    }
  }
}
