//! The velocity moments of f along x.

use super::HiddenMoments;
use crate::error::Result;
use crate::formula::Surface;
use crate::grid::{Axis, Points, Samples, extremes, max_abs, sum_of, vectorised};

/// Below this share of the peak density, u and T are mostly noise.
pub const VACUUM: f64 = 1e-5;

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Moments {
    /// ∫f·vᵖ dv at each x, for p from 0 to 3. With hidden velocities, f is g.
    pub powers: [Vec<f64>; 4],
    pub hidden: Option<Box<HiddenMoments>>,
}

impl From<[Vec<f64>; 4]> for Moments {
    fn from(powers: [Vec<f64>; 4]) -> Self {
        Self { powers, hidden: None }
    }
}

impl Moments {
    pub fn zeros(count: usize) -> Self {
        Self::from(std::array::from_fn(|_| vec![0.0; count]))
    }

    pub fn of(samples: &Samples) -> Self {
        let mut moments = Self::zeros(samples.frame.x.count);
        for (row, v) in samples.rows().zip(samples.frame.v.to_vec()) {
            for (power, sums) in (0..).zip(&mut moments.powers) {
                let weight = v.powi(power) * samples.frame.v.step;
                sums.iter_mut().zip(row).for_each(|(sum, f)| *sum += weight * f);
            }
        }
        moments
    }

    pub fn of_surface(surface: &Surface, columns: usize, v: Points) -> Self {
        let mut weights = vec![v.step; v.count];
        Self::from(std::array::from_fn(|_| {
            let sums = surface.sum_over_v(columns, &weights);
            weights.iter_mut().enumerate().for_each(|(j, weight)| *weight *= v.at(j));
            sums
        }))
    }

    /// From the four moments at each of `count` nodes.
    #[inline(always)]
    pub fn from_fn(count: usize, at: impl Fn(usize) -> [f64; 4]) -> Self {
        Self::of_nodes((0..count).map(at))
    }

    /// From the four moments at each node. If they come from zipped slices, several nodes are worked out at a time.
    #[inline(always)]
    pub fn of_nodes(nodes: impl ExactSizeIterator<Item = [f64; 4]>) -> Self {
        // As arguments, the lines are known not to overlap what `nodes` reads.
        #[inline(always)]
        fn fill(m0: &mut [f64], m1: &mut [f64], m2: &mut [f64], m3: &mut [f64], nodes: impl Iterator<Item = [f64; 4]>) {
            for (((m0, m1), (m2, m3)), node) in m0.iter_mut().zip(m1).zip(m2.iter_mut().zip(m3)).zip(nodes) {
                [*m0, *m1, *m2, *m3] = node;
            }
        }
        let mut moments = Self::zeros(nodes.len());
        let [m0, m1, m2, m3] = &mut moments.powers;
        vectorised(
            #[inline(always)]
            || fill(m0, m1, m2, m3, nodes),
        );
        moments
    }

    /// The values of four `lines` at each node.
    #[inline(always)]
    pub fn zip([a, b, c, d]: [&Vec<f64>; 4]) -> impl ExactSizeIterator<Item = [f64; 4]> {
        a.iter().zip(b).zip(c.iter().zip(d)).map(|((&a, &b), (&c, &d))| [a, b, c, d])
    }

    /// The four moments at each node.
    #[inline(always)]
    pub fn nodes(&self) -> impl ExactSizeIterator<Item = [f64; 4]> {
        Self::zip(self.powers.each_ref())
    }

    /// The four moments at a node, once every velocity there has grown by `push`.
    #[inline(always)]
    pub fn pushed([m0, m1, m2, m3]: [f64; 4], push: f64) -> [f64; 4] {
        [m0, m1 + push * m0, m2 + push * (2.0 * m1 + push * m0), m3 + push * (3.0 * m2 + push * (3.0 * m1 + push * m0))]
    }

    pub fn map(&self, change: impl Fn(&[f64]) -> Vec<f64>) -> Self {
        self.for_each_function(|_, moments| moments.powers.each_ref().map(|values| change(values)).into())
    }

    #[inline(always)]
    pub fn at(&self, i: usize) -> [f64; 4] {
        [self.powers[0][i], self.powers[1][i], self.powers[2][i], self.powers[3][i]]
    }

    pub fn density(&self) -> &[f64] {
        &self.powers[0]
    }

    pub fn momentum(&self) -> &[f64] {
        &self.powers[1]
    }

    /// The natural scale of each of the first three moments. That of ρu is √(ρ·∫f·v² dv), since u itself may vanish.
    pub fn scales(&self) -> [f64; 3] {
        let [density, second] = [0, 2].map(|power| max_abs(self.powers[power].iter().copied()));
        [density, (density * second).sqrt(), second]
    }

    /// (ρ, u, T) at node `i`. Where there is nothing, u and T are zero.
    pub fn primitive(&self, i: usize) -> [f64; 3] {
        let [rho, u, temperature, _] = Self::central(self.at(i));
        [rho, u, temperature]
    }

    /// ρ, u, T and the heat flux, from the four moments at a node. Where there is nothing, u and T are zero.
    #[inline(always)]
    pub fn central([rho, momentum, second, third]: [f64; 4]) -> [f64; 4] {
        let per_particle = if rho > 1e-100 { 1.0 / rho } else { 0.0 };
        let u = momentum * per_particle;
        let temperature = second * per_particle - u * u;
        [rho, u, temperature, 0.5 * (third - rho * u * (u * u + 3.0 * temperature))]
    }

    /// (ρ, u, T) of the nodes taken together.
    pub fn mean(&self) -> [f64; 3] {
        let means = self.powers.each_ref().map(|line| sum_of(line, |moment| moment) / line.len() as f64);
        let [rho, u, temperature, _] = Self::central(means);
        [rho, u, temperature]
    }

    /// ρ, u and the whole T along x, as collisions see them: T is at least `coldest`, and u is within `v`.
    pub fn gas(&self, v: &Axis, coldest: f64) -> [Vec<f64>; 3] {
        let hottest = v.length.powi(2);
        let Some(hidden) = &self.hidden else { return self.gas_in_v(v, [coldest, hottest]) };
        let degrees = 1.0 + hidden.count;
        // To one velocity, the energy of all is a temperature that is d times as high.
        let [rho, u, temperature] = self.whole().gas_in_v(v, [degrees * coldest, degrees * hottest]);
        [rho, u, temperature.into_iter().map(|temperature| temperature / degrees).collect()]
    }

    /// The same with the temperature in v alone, which is held within two limits.
    pub fn gas_in_v(&self, v: &Axis, [coldest, hottest]: [f64; 2]) -> [Vec<f64>; 3] {
        // Beside a jump into vacuum, interpolation leaves ripples of either sign that are far above round-off.
        let [least, greatest] = extremes(self.density().iter().copied());
        let thin = (VACUUM * greatest).max(-4.0 * least);
        let [_, mean_u, mean_temperature] = self.mean();
        let bounds = [v.start, v.end()];
        let state = move |[rho, momentum, second, _]: [f64; 4]| {
            // Near vacuum, gas of the mean state is mixed in to find u and T, though not ρ.
            let filler = (thin - rho).max(0.0);
            let per_particle = 1.0 / rho.max(thin).max(f64::MIN_POSITIVE);
            let u = ((momentum + filler * mean_u) * per_particle).max(bounds[0]).min(bounds[1]);
            let temperature = (second + filler * (mean_temperature + mean_u * mean_u)) * per_particle - u * u;
            [rho, u, temperature.max(coldest).min(hottest), 0.0]
        };
        let [rho, u, temperature, _] = Self::of_nodes(self.nodes().map(state)).powers;
        [rho, u, temperature]
    }

    /// Σ weight · moments. A term that has no h adds none.
    pub fn combine(terms: &[(f64, &Self)]) -> Self {
        let sum =
            |power: usize| weighted_sum(terms.iter().map(|(weight, moments)| (*weight, &moments.powers[power][..])));
        let of_g = Self::from(std::array::from_fn(sum));
        let Some(hidden) = terms.iter().find_map(|(_, moments)| moments.hidden.as_ref()) else { return of_g };
        let of_h: Vec<_> = terms.iter().filter_map(|(weight, moments)| Some((*weight, moments.of_h()?))).collect();
        of_g.with_hidden(hidden.count, Self::combine(&of_h))
    }
}

/// Σ weight · profile, of one profile or more.
pub fn weighted_sum<'a>(terms: impl IntoIterator<Item = (f64, &'a [f64])>) -> Vec<f64> {
    let mut terms = terms.into_iter();
    let first = |(weight, values): (f64, &[f64])| values.iter().map(|value| weight * value).collect();
    let mut sums: Vec<f64> = terms.next().map(first).unwrap_or_default();
    for (weight, values) in terms {
        add_weighted(&mut sums, weight, values);
    }
    sums
}

fn add_weighted(sums: &mut [f64], weight: f64, values: &[f64]) {
    vectorised(
        #[inline(always)]
        || sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += weight * value),
    );
}

/// Σ share · f over the streams of a species, which are taken one at a time. `None` if there are none.
pub fn sum_of_shares(streams: impl Iterator<Item = Result<(f64, Vec<f64>)>>) -> Result<Option<Vec<f64>>> {
    let mut sums: Option<Vec<f64>> = None;
    for stream in streams {
        let (share, f) = stream?;
        match &mut sums {
            Some(sums) => sums.iter_mut().zip(f).for_each(|(sum, f)| *sum += share * f),
            None if share == 1.0 => sums = Some(f),
            None => sums = Some(f.into_iter().map(|f| share * f).collect()),
        }
    }
    Ok(sums)
}
