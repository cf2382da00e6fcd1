// For a kernel that is built for either kind of array: here its `Input` has four planes in each layer, as a submap does.

alias Input = Source;
const HAS_PLANES = true;

fn load_input(source: Input, layer: i32, column: i32, row: i32) -> real4 {
    return load(source, layer, column, row);
}
