// Arrays in double precision. The four values of a `Source` are the bits of two texels of a texture, and each value of
// `Scalars` is the bits of one.

fn load(source: Source, layer: i32, column: i32, row: i32) -> real4 {
    let low = fetch(source, vec2(2 * column, row), layer);
    let high = fetch(source, vec2(2 * column + 1, row), layer);
    return real4(from_words(low.xy), from_words(low.zw), from_words(high.xy), from_words(high.zw));
}

fn load_scalar(source: Scalars, column: i32, row: i32) -> real {
    return from_words(fetch_scalar(source, vec2(column, row)).xy);
}

// A kernel writes at most one array. If that is of scalars, it keeps the first value of each texel.
@group(0) @binding(1) var destination: Destination;

fn store(layer: i32, column: i32, row: i32, texel: real4) {
    if WRITES_SCALARS {
        textureStore(destination, vec2(column, row), layer, vec4(to_words(texel.x), 0u, 0u));
        return;
    }
    textureStore(destination, vec2(2 * column, row), layer, vec4(to_words(texel.x), to_words(texel.y)));
    textureStore(destination, vec2(2 * column + 1, row), layer, vec4(to_words(texel.z), to_words(texel.w)));
}
