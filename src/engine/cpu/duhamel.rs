//! The submap along a path and then through the current submap: the mirror of `shaders/shared/duhamel.wgsl`, and of
//! `advect.wgsl` and `sample.wgsl`, which end in it.

use super::characteristics::{GROUP, Trace, Tracer, maxwellian};
use super::hermite::Hermite;
use super::lanes::{CpuReal, Lanes, with_lanes};
use super::share::share_rows;
use super::submap::{ReadySubmap, SubmapRow};
use super::walls::Inflow;
use crate::engine::{Layout, Leg, Path, Plane};
use crate::grid::End;

/// What the kernels that follow a path read.
pub struct PathFollower<'a, T> {
    pub layout: &'a Layout,
    pub path: &'a Path,
    pub tables: Vec<&'a [[T; 4]]>,
    pub layers: &'a [Hermite<T>],
    pub inflow: &'a Inflow<T>,
}

impl<T: CpuReal> PathFollower<'_, T> {
    /// Writes the next submap at the nodes of the map grid.
    pub fn advect(&self, current: ReadySubmap<T>, into: &mut [T]) {
        let width = self.layout.map.x.nodes();
        let stride = self.layout.planes() * width;
        share_rows(into, stride, |first_row, rows| {
            let mut found = SubmapRow::new(width);
            for (row, lines) in (first_row..).zip(rows.chunks_exact_mut(stride)) {
                self.follow(current, 1.0, row as f64, &mut found);
                let planes = Plane::ALL.into_iter().filter(|&plane| self.layout.has_plane(plane));
                for (line, plane) in lines.chunks_exact_mut(width).zip(planes) {
                    line.copy_from_slice(&found.plane(plane)[..width]);
                }
            }
        });
    }

    /// Writes f at the nodes of the base's grid.
    pub fn sample(&self, current: ReadySubmap<T>, base: &Hermite<T>, into: &mut [T]) {
        let (map, grid) = (self.layout.map, base.grid);
        let spacing = map.x.cells as f64 / grid.x.cells as f64;
        let duration = current.duration + self.path.duration();
        let whole = ReadySubmap { duration, decay: current.decay * self.path.survival, ..current };
        share_rows(into, grid.x.nodes(), |first_row, rows| {
            let mut found = SubmapRow::new(grid.x.nodes());
            for (row, f) in (first_row..).zip(rows.chunks_exact_mut(grid.x.nodes())) {
                self.follow(current, spacing, (row * map.v.cells) as f64 / grid.v.cells as f64, &mut found);
                found.compose(whole, base, self.inflow, row, f);
            }
        });
    }

    /// Fills `into` for a row of points, `spacing` cells of the map grid apart and `row` cells up it.
    fn follow(&self, current: ReadySubmap<T>, spacing: f64, row: f64, into: &mut SubmapRow<T>) {
        with_lanes!(T, zero => self.follow_in(zero, current, spacing, row, into));
    }

    #[inline(always)]
    fn follow_in<V: Lanes<Real = T>>(
        &self,
        zero: V,
        current: ReadySubmap<T>,
        spacing: f64,
        row: f64,
        into: &mut SubmapRow<T>,
    ) {
        let Self { layout, path, .. } = *self;
        let rate_varies = self.layout.sources.rate_varies;
        let tracer = Tracer::new(zero, layout, path, &self.tables, row);
        let spline = current.spline.reader(zero);
        let per_duration = 1.0 / (current.duration + path.duration());
        for start in (0..into.columns).step_by(GROUP * V::LEN) {
            let count = (into.columns - start).div_ceil(V::LEN).min(GROUP);
            let mut traces = [tracer.start(zero); GROUP];
            for (k, trace) in traces.iter_mut().enumerate() {
                *trace = tracer.start((zero.counting_from(start + k * V::LEN) * spacing).min(tracer.x.cells));
            }
            let mut feet = traces;
            let mut sums = [Collected { integral: zero, collided: zero, inside: zero + 1.0 }; GROUP];
            let mut elapsed = 0.0;
            for (index, leg) in path.legs.iter().enumerate() {
                tracer.step_back(&mut traces[..count], index, elapsed);
                elapsed += leg.span;
                if leg.weight != 0.0 {
                    for (trace, sums) in traces[..count].iter().zip(&mut sums) {
                        self.collect(&tracer, trace, leg, sums);
                    }
                }
                if index == path.foot {
                    feet = traces;
                }
            }
            for (k, (foot, sums)) in feet[..count].iter().zip(&sums).enumerate() {
                let survival = if rate_varies { -sums.collided + 1.0 } else { zero + path.survival };
                let mut planes = [foot.shift_x, foot.shift_v, sums.integral, survival - path.survival, foot.exit];
                if current.duration != 0.0 {
                    let whole = zero + row.floor();
                    let rise = foot.shift_v.mul_add(tracer.v.per_step, zero + row.fract());
                    let [dx, dv, integral, fourth, fifth] = spline.planes(&spline.stencil_of(foot.at, whole, rise));
                    let (decay, exit) = if rate_varies { (fourth, fifth) } else { (zero, fourth) };
                    let integral = tracer.v.within_bounds(whole + rise, integral);
                    let carried = tracer.x.unabsorbed(foot.exit * tracer.v.per_step, integral);
                    let overshoot =
                        tracer.x.beyond(foot.column + foot.travel, End::Absorbing).max(zero) * tracer.x.step;
                    planes = [
                        foot.shift_x + foot.at.sign * dx - foot.shift_v * current.duration,
                        foot.shift_v + foot.at.sign * dv,
                        sums.integral + survival * carried,
                        planes[3] * current.decay + survival * decay,
                        foot.exit.max((exit * current.duration + overshoot) * per_duration),
                    ];
                }
                into.put(start + k * V::LEN, planes);
            }
        }
    }

    #[inline(always)]
    fn collect<V: Lanes<Real = T>>(&self, tracer: &Tracer<V>, trace: &Trace<V>, leg: &Leg, sums: &mut Collected<V>) {
        let sources = self.layout.sources;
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

/// What a characteristic has picked up along the legs so far.
#[derive(Clone, Copy)]
struct Collected<V> {
    /// Σ weight·S and Σ weight·ν.
    integral: V,
    collided: V,
    /// The least share of a leg so far that was within the open ends.
    inside: V,
}
