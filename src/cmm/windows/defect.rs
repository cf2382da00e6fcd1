//! A window's check. The base and the step grid are two discretisations of the same steps, so their moments
//! differ by an error, which is called the defect.

use rustfft::num_complex::Complex64;

use crate::engine::Precision;
use crate::grid::max_abs;
use crate::interpolation::spectrum;
use crate::solver::MomentProfile;

/// An error in a wave changes the energy of the field in proportion to that wave. One in a wave that is not there
/// counts as if the wave had this share of the strongest.
const LEAST_WEIGHT: f64 = 0.2;

/// A stream at the end of a window.
pub struct Ending {
    /// The moments of the f that the next window starts from.
    pub profile: MomentProfile,
    /// The moments of the step grid, if they can check those.
    pub check: Option<MomentProfile>,
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Defect {
    /// The error in the waves of the first three moments, each as a field would show it, over their greatest size so far.
    pub waves: f64,
    /// The error in the means of those moments.
    pub means: f64,
    /// The size of the waves.
    pub size: f64,
}

impl Defect {
    /// For the `streams` of one species, each with its share. Their waves count one by one, since they make a current
    /// even where they cancel in the density. `peak` is the greatest size that the waves have had.
    pub fn new(streams: &[(f64, &Ending)], peak: f64, precision: Precision) -> Self {
        let (mut means, mut density) = (0.0, 0.0);
        // Sums over the waves of size², size·error and error².
        let (mut square, mut product, mut error_square) = (0.0, 0.0, 0.0);
        for (share, Ending { profile, check }) in streams {
            let Some(check) = check else { continue };
            let spectra = |profile: &MomentProfile| {
                let moments = profile.moments.whole();
                [0, 1, 2].map(|power| spectrum(&moments.powers[power]))
            };
            let (fine, coarse) = (spectra(profile), spectra(check));
            let [rho, second] = [0, 2].map(|power| max_abs([fine[power][0].re, coarse[power][0].re]));
            if rho == 0.0 || second == 0.0 {
                continue;
            }
            let (speed, mut mean) = ((second / rho).sqrt(), 0.0);
            for ((fine, coarse), scale) in fine.iter().zip(&coarse).zip([1.0, speed, speed * speed]) {
                let pairs = fine.iter().zip(coarse.iter().chain(std::iter::repeat(&Complex64::ZERO)));
                for (mode, (wave, copy)) in pairs.enumerate() {
                    let difference = (wave - copy).norm_sqr().sqrt() / scale;
                    let error = difference - difference.min(precision.epsilon() * rho);
                    if mode == 0 {
                        mean = max_abs([mean, error / rho]);
                    } else {
                        let [size, error] = [wave.norm_sqr().sqrt() / scale, error].map(|value| value / mode as f64);
                        square += share * size * size;
                        product += share * size * error;
                        error_square += share * error * error;
                    }
                }
            }
            means += share * mean;
            density += share * rho;
        }
        if density == 0.0 {
            return Self::default();
        }
        let size = square.sqrt();
        let peak = max_abs([peak, size, precision.epsilon() * density]);
        Self { waves: (product / peak + LEAST_WEIGHT * error_square.sqrt()) / peak, means, size }
    }

    pub fn error(&self) -> f64 {
        max_abs([self.waves, self.means])
    }
}
