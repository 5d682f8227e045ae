// RUN: idea-opt %s | idea-opt | filecheck %s
// RUN: idea-opt %s --print-op-generic --print-debuginfo | idea-opt | filecheck %s

stream.program {
  // CHECK: %n = range.extent "n"
  %n = range.extent "n"
  // CHECK: %a = range.array "a"[%n] : !range.array<f32> loc("a.idea":2:3)
  %a = range.array "a"[%n] : !range.array<f32> loc("a.idea":2:3)
  %p = range.array "p"[%n] hidden : !range.array<!range.record<"u": f32, "v": f32>>
  // CHECK: %m = range.dim %a[0] : !range.array<f32>
  %m = range.dim %a[0] : !range.array<f32>
  stream.input "a" %a : !range.array<f32>
  stream.equation "p" once {
    // CHECK: range.map (%i < %m) {
    range.map (%i < %m) {
      // CHECK-NEXT: %v = range.read %a[%i] in_bounds : f32
      %v = range.read %a[%i] in_bounds : f32
      // CHECK-NEXT: %r = range.pack %v, %v : f32, f32 to !range.record<"u": f32, "v": f32>
      %r = range.pack %v, %v : f32, f32 to !range.record<"u": f32, "v": f32>
      // CHECK-NEXT: %u = range.field %r[0] : !range.record<"u": f32, "v": f32> to f32
      %u = range.field %r[0] : !range.record<"u": f32, "v": f32> to f32
      // CHECK-NEXT: range.write %r, %p[%i]
      range.write %r, %p[%i]
    }
  }
}
