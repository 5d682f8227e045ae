// RUN: idea-opt %s | idea-opt | filecheck %s
// RUN: idea-opt %s --print-op-generic --print-debuginfo | idea-opt | filecheck %s

%n = arith.constant 4 : index
%one = arith.constant 1.0 : f32
// CHECK: %sum = collapse.reduce add (%i < %n, %j < %n) : f32 {
// CHECK-NEXT: collapse.yield %one : f32
%sum = collapse.reduce add (%i < %n, %j < %n) : f32 {
  collapse.yield %one : f32
}
