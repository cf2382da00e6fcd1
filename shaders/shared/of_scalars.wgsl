// For a kernel that is built for either kind of array: here its `Input` is one plane, such as f.

alias Input = Scalars;
const HAS_PLANES = false;

fn load_input(source: Input, layer: i32, column: i32, row: i32) -> real4 {
    return real4(load_scalar(source, column, row), 0.0, 0.0, 0.0);
}
