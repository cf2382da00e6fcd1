// Arrays in single precision. A texel of an array is one texel of a texture.
// An array is a `Source`, with four values a texel, or else `Scalars`, with one.

fn load(source: Source, layer: i32, column: i32, row: i32) -> real4 {
    return fetch(source, vec2(column, row), layer);
}

fn load_scalar(source: Scalars, column: i32, row: i32) -> real {
    return fetch_scalar(source, vec2(column, row)).x;
}

// A kernel writes at most one array. If that is of scalars, it keeps the first value of each texel.
@group(0) @binding(1) var destination: Destination;

fn store(layer: i32, column: i32, row: i32, texel: real4) {
    textureStore(destination, vec2(column, row), layer, texel);
}
