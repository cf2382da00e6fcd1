// f at the nodes of the base's grid: along a path, through the current submap, and into the base.
// An invocation is a node.

struct Params {
    // The duration and the uniform decay of the current submap.
    duration: real,
    decay: real,
    // The time that the path takes to its foot.
    path_duration: real,
    // Zero if the current submap is the identity, and is not read.
    has_current: i32,
    path: Path,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(6) var base: Source;

@compute @workgroup_size(32, 2)
fn sample(@builtin(global_invocation_id) id: vec3<u32>) {
    let grid = work_grid();
    let node = vec2(i32(id.x), geometry.first_row + i32(id.y));
    if node.x >= grid.x.nodes || node.y >= geometry.end_row {
        return;
    }
    let cells = vec2(real(map_x().cells), real(map_v().cells));
    let submap = follow_path(min(vec2<real>(node) * cells / vec2(real(grid.x.cells), real(grid.v.cells)), cells));
    let f = compose(submap, params.duration + params.path_duration, params.decay * params.path.survival, base, grid, node);
    store(0, node.x, node.y, real4(f, 0.0, 0.0, 0.0));
}
