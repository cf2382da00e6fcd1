// f at the nodes of the base's grid: along a path, through the current submap, and into the base.
// An invocation is a node. `params.drift` is the time that the path takes to its foot.

@group(0) @binding(6) var base: Source;

@compute @workgroup_size(32, 2)
fn sample(@builtin(global_invocation_id) id: vec3<u32>) {
    let grid = own_grid();
    let node = vec2(i32(id.x), params.first_row + i32(id.y));
    if node.x >= grid.x.nodes || node.y >= params.end_row {
        return;
    }
    let cells = vec2(real(MAP_X.cells), real(map_v().cells));
    let submap = follow_path(min(vec2<real>(node) * cells / vec2(real(grid.x.cells), real(grid.v.cells)), cells));
    let f = compose(submap, params.duration + params.drift, params.decay * params.survival, base, grid, node);
    store(0, node.x, node.y, real4(f, 0.0, 0.0, 0.0));
}
