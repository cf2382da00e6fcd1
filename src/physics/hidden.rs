//! Hidden velocities. A particle with d degrees of freedom has d − 1 besides v. Integrating them out (Chu, 1965) leaves
//! two functions of x and v, which move along the same characteristics: g = ∫f, and h = ∫f·|hidden velocities|².

use super::Moments;
use crate::engine::Origin;
use crate::formula::{Formula, Inputs};
use crate::grid::Axis;

/// One of the two functions of a species. Without hidden velocities, g is f and there is no h.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Reduced {
    G,
    H,
}

/// The moments of h, beside those of g.
#[derive(Debug, Clone, PartialEq)]
pub struct HiddenMoments {
    /// d − 1
    pub count: f64,
    pub of_h: Moments,
}

/// The temperature in the hidden velocities of the particles in some g: of f₀, a source, a target or what enters.
#[derive(Debug, Clone)]
pub enum Warmth {
    /// g is a sum of Gaussians in v, which each have their own. This is the sum of each times its temperature.
    OfGaussians(Origin),
    /// A formula in x.
    Given(Formula),
    /// The variance of g in v, at each x.
    Variance,
}

impl Warmth {
    /// For a source, a target or what enters.
    pub fn of(g: &Formula) -> Self {
        g.gaussians_times_temperatures().map(Origin::Formula).map_or(Self::Variance, Self::OfGaussians)
    }

    /// The temperature at each of `x`, where g has `moments` on the velocities `v`.
    /// It is for a warmth that has no [`Self::times_g`].
    pub fn along(&self, x: &[f64], v: &Axis, moments: &Moments) -> Vec<f64> {
        let mut temperatures = vec![0.0; x.len()];
        if let Self::Given(formula) = self {
            formula.evaluate(&Inputs::at(x, &[0.0], 0.0), &mut temperatures);
            return temperatures;
        }
        // The variance of a sink is that of what it takes. Where a source cancels a sink, it has no bound.
        let variance = |node: [f64; 4]| Moments::central(node.map(|moment| moment * node[0].signum()))[2];
        moments.nodes().map(|node| variance(node).clamp(0.0, v.length * v.length)).collect()
    }

    /// g times its temperature, if a formula gives that.
    pub fn times_g(&self) -> Option<&Origin> {
        if let Self::OfGaussians(weighted) = self { Some(weighted) } else { None }
    }
}

impl Moments {
    /// These moments of g, with those `of_h` for `count` hidden velocities.
    pub fn with_hidden(self, count: f64, of_h: Self) -> Self {
        Self { hidden: Some(Box::new(HiddenMoments { count, of_h })), ..self }
    }

    pub fn of_h(&self) -> Option<&Self> {
        self.hidden.as_ref().map(|hidden| &hidden.of_h)
    }

    /// What `make` gives for g, and for any h.
    pub fn for_each_function(&self, mut make: impl FnMut(Reduced, &Self) -> Self) -> Self {
        let of_g = make(Reduced::G, self);
        let Some(hidden) = &self.hidden else { return of_g };
        of_g.with_hidden(hidden.count, make(Reduced::H, &hidden.of_h))
    }

    /// The moments of one of the two functions, if there is such a function.
    pub fn of_function(&self, function: Reduced) -> Option<&Self> {
        if function == Reduced::G { Some(self) } else { self.of_h() }
    }

    /// The moments of `function`, which the species must have.
    pub fn powers_mut(&mut self, function: Reduced) -> &mut [Vec<f64>; 4] {
        match &mut self.hidden {
            Some(hidden) if function == Reduced::H => &mut hidden.of_h.powers,
            _ => &mut self.powers,
        }
    }

    /// The moments at node `i` with the whole square of the speed: ρ, ρu, ∫(v²g + h), and its flux ∫v(v²g + h).
    #[inline(always)]
    pub fn whole_at(&self, i: usize) -> [f64; 4] {
        let ([rho, momentum, second, third], hidden) = (self.at(i), self.of_h().map_or([0.0; 4], |of_h| of_h.at(i)));
        [rho, momentum, second + hidden[0], third + hidden[1]]
    }

    /// [`Self::whole_at`] at every node.
    pub fn whole(&self) -> std::borrow::Cow<'_, Self> {
        match self.hidden {
            Some(_) => std::borrow::Cow::Owned(Self::from_fn(self.density().len(), |i| self.whole_at(i))),
            None => std::borrow::Cow::Borrowed(self),
        }
    }

    /// The lines of the outputs: ρ, u, the whole T and the heat flux ½∫(v − u)((v − u)²g + h), and with hidden velocities
    /// then the temperatures in v and in those. Where ρ is not above `empty`, all but ρ are zero.
    pub fn central_lines(&self, empty: f64) -> Vec<Vec<f64>> {
        let state = move |node: [f64; 4]| match Self::central(node) {
            state @ [rho, ..] if rho > empty => state,
            [rho, ..] => [rho, 0.0, 0.0, 0.0],
        };
        let [rho, u, mut temperature, mut heat_flux] = Self::of_nodes(self.nodes().map(state)).powers;
        let Some(HiddenMoments { count, of_h }) = self.hidden.as_deref() else {
            return vec![rho, u, temperature, heat_flux];
        };
        let (in_x, mut perpendicular) = (temperature.clone(), vec![0.0; rho.len()]);
        for i in (0..rho.len()).filter(|&i| rho[i] > empty.max(1e-100)) {
            let [energy, flux, ..] = of_h.at(i);
            perpendicular[i] = energy / (count * rho[i]);
            temperature[i] = (in_x[i] + count * perpendicular[i]) / (1.0 + count);
            heat_flux[i] += 0.5 * (flux - u[i] * energy);
        }
        vec![rho, u, temperature, heat_flux, in_x, perpendicular]
    }

    /// These moments after collisions, which keep ρ, u and the whole T. Of the stress ρ(T_x − T) and of the heat flux
    /// at node i, they leave the two shares `kept(i)`.
    pub fn damped(mut self, kept: impl Fn(usize) -> [f64; 2]) -> Self {
        for i in 0..self.density().len() {
            let ([rho, u, in_x, heat_flux], [of_stress, of_heat_flux]) = (Self::central(self.at(i)), kept(i));
            self.powers[3][i] -= (1.0 - of_heat_flux) * (2.0 * heat_flux);
            let Some(HiddenMoments { count, of_h }) = self.hidden.as_deref_mut() else { continue };
            let [energy, flux, ..] = of_h.at(i);
            let lost = (1.0 - of_stress) * (*count * rho * in_x - energy) / (1.0 + *count);
            self.powers[2][i] -= lost;
            self.powers[3][i] -= 3.0 * u * lost;
            of_h.powers[0][i] += lost;
            of_h.powers[1][i] += u * lost - (1.0 - of_heat_flux) * (flux - u * energy);
        }
        self
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn damping_keeps_the_conserved_moments_and_leaves_its_shares_of_the_rest() {
        let at = |node: [f64; 4]| Moments::from_fn(1, |_| node);
        let before = at([2.0, 1.0, 3.0, 5.0]).with_hidden(2.0, at([7.0, 2.0, 0.0, 0.0]));
        let [old, new] =
            [before.clone(), before.damped(|_| [0.25, 0.5])].map(|state| state.central_lines(0.0).concat());
        let expected = [old[0], old[1], old[2], 0.5 * old[3], old[2] + 0.25 * (old[4] - old[2])];
        assert!(expected.iter().zip(new).all(|(expected, found)| (expected - found).abs() < 1e-14));
    }
}
