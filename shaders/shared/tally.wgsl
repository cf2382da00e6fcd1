// One invocation's sums over the rows of a strip, with c = v − drift.
// The partial sums have a column for each x node and a row for each strip.
// Layer 0 is Σ(f, f·c, f·c², f²). Layer 1 is (−Σ f·ln f, least f, greatest f, greatest |f| on the velocity bounds).

var<private> sums: real4;
var<private> entropy: real;
var<private> least: real = 1e30;
var<private> greatest: real = -1e30;
var<private> edge: real;

fn put(column: i32, row: i32, f: real) {
    let c = (SAMPLE.v.start - params.drift) + real(row) * SAMPLE.v.step;
    sums += f * real4(1.0, c, c * c, f);
    entropy -= max(f, 0.0) * logarithm(max(f, 1e-30));
    least = min(least, f);
    greatest = max(greatest, f);
    edge = max(edge, select(0.0, abs(f), row == 0 || row == SAMPLE.v.cells));
}

fn store_tally(column: i32, strip: i32) {
    store(0, column, strip, sums);
    store(1, column, strip, real4(entropy, least, greatest, edge));
}
