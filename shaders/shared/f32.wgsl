// Arithmetic in single precision.

alias real = f32;
alias real4 = vec4<f32>;

const EPSILON: real = 1.1920929e-7;
// The least exponent of a Maxwellian, which keeps it clear of denormals.
const EXP_FLOOR: real = -50.0;

fn exponential(x: real) -> real {
    return exp(x);
}

fn logarithm(x: real) -> real {
    return log(x);
}
