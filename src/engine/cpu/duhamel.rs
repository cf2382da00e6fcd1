//! The submap along a path and through the current one: the twin of `shaders/shared/duhamel.wgsl`, and so of `advect`.

use super::characteristics::{GROUP, Trace, Tracer, maxwellian};
use super::hermite::Hermite;
use super::lanes::{CpuReal, Lanes, with_lanes};
use super::submap::SubmapRow;
use super::walls::Inflow;
use crate::engine::{Layout, Path, ResidentSubmap};
use crate::grid::End;

/// What the kernels that follow a path read.
pub struct Route<'a, T> {
    pub layout: &'a Layout,
    pub path: &'a Path,
    pub tables: Vec<&'a [[T; 4]]>,
    pub layers: &'a [Hermite<T>],
    pub inflow: &'a Inflow<T>,
}

impl<T: CpuReal> Route<'_, T> {
    /// Fills `into` for a row of points, `spacing` cells of the map grid apart and `row` cells up it.
    pub fn follow(&self, submap: (ResidentSubmap, &Hermite<T>), spacing: f64, row: f64, into: &mut SubmapRow<T>) {
        with_lanes!(T, zero => self.follow_path(zero, submap, spacing, row, into));
    }

    #[inline(always)]
    fn follow_path<V: Lanes<Real = T>>(
        &self,
        zero: V,
        (link, current): (ResidentSubmap, &Hermite<T>),
        spacing: f64,
        row: f64,
        into: &mut SubmapRow<T>,
    ) {
        let layout = self.layout;
        let path = self.path;
        let rate_varies = self.layout.sources.rate_varies;
        let tracer = Tracer::new(zero, layout, path, &self.tables, row);
        let current = current.reader(zero);
        let per_duration = 1.0 / (link.duration + path.duration());
        for start in (0..into.columns).step_by(GROUP * V::LEN) {
            let count = (into.columns - start).div_ceil(V::LEN).min(GROUP);
            let mut traces = [tracer.start(zero); GROUP];
            for (k, trace) in traces.iter_mut().enumerate() {
                *trace = tracer.start((zero.counting_from(start + k * V::LEN) * spacing).min(tracer.x.cells));
            }
            let mut feet = traces;
            let mut sums = [Sums { integral: zero, collided: zero, inside: zero + 1.0 }; GROUP];
            let mut elapsed = 0.0;
            for (index, leg) in path.legs.iter().enumerate() {
                tracer.step_back(&mut traces[..count], index, elapsed);
                elapsed += leg.span;
                if leg.weight != 0.0 {
                    for (trace, sums) in traces[..count].iter().zip(&mut sums) {
                        self.add_sources(&tracer, trace, index, sums);
                    }
                }
                if index == path.foot {
                    feet = traces;
                }
            }
            for (k, (foot, sums)) in feet[..count].iter().zip(&sums).enumerate() {
                let survival = if rate_varies { -sums.collided + 1.0 } else { zero + path.survival };
                let mut planes = [foot.shift_x, foot.shift_v, sums.integral, survival - path.survival, foot.exit];
                if link.duration != 0.0 {
                    let whole = zero + row.floor();
                    let rise = foot.shift_v.mul_add(tracer.v.per_step, zero + row.fract());
                    let [dx, dv, integral, fourth, fifth] = current.planes(&current.stencil_of(foot.at, whole, rise));
                    let (decay, exit) = if rate_varies { (fourth, fifth) } else { (zero, fourth) };
                    let carried = tracer
                        .x
                        .unabsorbed(foot.exit * tracer.v.per_step, tracer.v.within_bounds(whole + rise, integral));
                    let overshoot =
                        tracer.x.beyond(foot.column + foot.travel, End::Absorbing).max(zero) * tracer.x.step;
                    planes = [
                        foot.shift_x + foot.at.sign * dx - foot.shift_v * link.duration,
                        foot.shift_v + foot.at.sign * dv,
                        sums.integral + survival * carried,
                        planes[3] * link.decay + survival * decay,
                        foot.exit.max((exit * link.duration + overshoot) * per_duration),
                    ];
                }
                into.put(start + k * V::LEN, planes);
            }
        }
    }

    #[inline(always)]
    fn add_sources<V: Lanes<Real = T>>(&self, tracer: &Tracer<V>, trace: &Trace<V>, leg: usize, sums: &mut Sums<V>) {
        let sources = self.layout.sources;
        let leg = &self.path.legs[leg];
        let zero = trace.rate.splat(0.0);
        let v = trace.at.sign * tracer.velocity(trace);
        let weight = if sources.rate_varies { (-trace.opacity).exp() * leg.weight } else { zero + leg.weight };
        let mut gained = if sources.has_maxwellian { maxwellian(trace.maxwellian, v) } else { zero };
        if sources.has_gain {
            let gain = self.layers[leg.layer].reader(zero);
            let cells = tracer.v.in_cells(v);
            gained = gained + tracer.v.within_bounds(cells, gain.interpolate(&gain.stencil(trace.at.x, zero, cells)));
        }
        if tracer.x.is_open() {
            sums.inside = sums.inside.min(tracer.share_inside(trace, leg.span));
            let outside = trace.rate * self.inflow.outside(&tracer.x, trace.at, tracer.velocity(trace));
            gained = gained * sums.inside + outside * (-sums.inside + 1.0);
        }
        sums.integral = weight.mul_add(gained, sums.integral);
        sums.collided = weight.mul_add(trace.rate, sums.collided);
    }
}

#[derive(Clone, Copy)]
struct Sums<V> {
    /// Σ weight·S and Σ weight·ν.
    integral: V,
    collided: V,
    /// The least share of a leg so far that was within the open ends.
    inside: V,
}
