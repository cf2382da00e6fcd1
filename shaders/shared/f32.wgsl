// Single precision: everything that depends on it. A texel of an array is one texel of a texture.
// An array is a `Source`, with four values a texel, or else `Scalars`, with one.

alias real = f32;
alias real4 = vec4<f32>;

const EPSILON: real = 1.1920929e-7;
// The least exponent of a Maxwellian, which keeps it clear of denormals.
const EXP_FLOOR: real = -50.0;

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

fn exponential(x: real) -> real {
    return exp(x);
}

fn logarithm(x: real) -> real {
    return log(x);
}
