// Dougherty collisions in one of two velocities. What is at a node n moves by −pull·(n − mean) and spreads by `width`:
// it goes to the nine nodes around n, in the shares that Lagrange's weights have on average over that Gaussian.
// `table` has the lines pull, mean and width for i, and then for j.
// An invocation takes one node of that velocity in one column, and runs along the other velocity.

// The share of what is at `node` that goes `offset` nodes on. Its own share is given less one.
fn share(column: i32, node: i32, offset: i32, cells: i32) -> real {
    let first = 3 * i32(IS_IN_J);
    let moved = given(first, column) * (given(first + 1, column) - real(node));
    let width = given(first + 2, column);
    var rule = GAUSS_HERMITE;
    var below = real4(0.0);
    var above = real4(0.0);
    for (var point = 0; point < 5; point++) {
        let at = lagrange_around(0.0, moved + width * rule[point].x);
        below += rule[point].y * at.below;
        above += rule[point].y * at.above;
    }
    let distance = vec4(1, 2, 3, 4);
    let kept = -real(offset == 0);
    let picked = dot(below, real4(distance == vec4(-offset)) + kept) + dot(above, real4(distance == vec4(offset)) + kept);
    return picked * real(node >= 0 && node < cells);
}

@compute @workgroup_size(32, 4)
fn diffuse(@builtin(global_invocation_id) id: vec3<u32>) {
    let column = i32(id.x);
    let node = i32(id.y) + select(0, geometry.first_row, IS_IN_J);
    if column >= geometry.nx * geometry.ny || node >= select(geometry.ni, geometry.end_row, IS_IN_J) {
        return;
    }
    let place = place_of(column);
    var shares = array<real4, 3>();
    for (var tap = 0; tap < 9; tap++) {
        shares[tap / 4][tap % 4] = share(column, node + tap - 4, 4 - tap, select(geometry.ni, geometry.nj, IS_IN_J));
    }
    if IS_IN_J {
        for (var i = 0; i < geometry.ni; i += 4) {
            let nodes = quad(i, place);
            var change = real4(0.0);
            for (var tap = 0; tap < 9; tap++) {
                change += shares[tap / 4][tap % 4] * in_row(clamp(node + tap - 4, 0, geometry.nj - 1), nodes.places);
            }
            write_quad(node, nodes, in_row(node, nodes.places) + change);
        }
    } else {
        let low = quad(node - 4, place).places;
        let middle = quad(node, place).places;
        let high = quad(node + 4, place).places.xxxx;
        for (var j = geometry.first_row; j < geometry.end_row; j++) {
            let f = in_row(j, middle);
            let change = dot(shares[0], in_row(j, low)) + dot(shares[1], f) + shares[2].x * in_row(j, high).x;
            write_one(start_of_row(j) + middle.x, f.x + change);
        }
    }
}
