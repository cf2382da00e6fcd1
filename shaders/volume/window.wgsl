// The last nine rows of a quad, for an invocation that runs across rows and so reads each only once.

struct Window { a: real4, b: real4, c: real4, d: real4, e: real4, f: real4, g: real4, h: real4, i: real4 }

fn advanced(rows: Window, newest: real4) -> Window {
    return Window(rows.b, rows.c, rows.d, rows.e, rows.f, rows.g, rows.h, rows.i, newest);
}

// The quad between the rows, for a stencil whose nearest node is the middle row.
fn across(at: Stencil9, rows: Window) -> real4 {
    let e = rows.e;
    let far = at.below.w * (rows.a - e) + at.above.w * (rows.i - e) + at.below.z * (rows.b - e) + at.above.z * (rows.h - e);
    let near = at.below.y * (rows.c - e) + at.above.y * (rows.g - e) + at.below.x * (rows.d - e) + at.above.x * (rows.f - e);
    return e + (far + near);
}
