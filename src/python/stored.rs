//! A stored run, as Python holds it: its zooms, its pictures and its fits.

use std::path::PathBuf;

use clap::ValueEnum;
use numpy::IntoPyArray;
use pyo3::prelude::*;

use super::arrays::{
    CutArguments, ErrorArrays, FrameArguments, NumpyArray, SampleArrays, arrays, cut_of, error_arrays, frame_of,
};
use super::case::Case;
use super::job::pool;
use super::shared::{Inherited, Shared};
use crate::Run;
use crate::error::{Error, Result, refuse};
use crate::output::{Picture, Summary, dispersion, figures};
use crate::run::{Component, Framing, MAX_LEVELS, Mode, ModeFit, frame_pixels};
use crate::simulation::plane::FrameError;
use crate::text::suggest;

/// The bytes of a PNG file.
type Png = Vec<u8>;
/// The frequency, the growth rate and the share of each wave of a fit.
type Waves = Vec<(f64, f64, f64)>;

fn png(picture: Picture) -> Result<Png> {
    let mut bytes = Vec::new();
    picture.write_png(&mut bytes).map_err(|cause| Error::Failed(format!("cannot encode the picture: {cause}")))?;
    Ok(bytes)
}

/// The value that the command's flag has for the `word` of this `keyword`.
fn choice<T: ValueEnum>(keyword: &str, word: &str) -> Result<T> {
    T::from_str(word, false).map_err(|_| {
        let known =
            T::value_variants().iter().filter_map(T::to_possible_value).map(|value| value.get_name().to_owned());
        Error::Input(format!("{keyword} cannot be `{word}`: {}", suggest(word, known)))
    })
}

/// What a zoom warns of. A run that was made without a twin is known to have no estimate.
fn doubts(run: &Run, snapshot: usize, species: usize, errors: &[FrameError]) -> Vec<String> {
    let lack =
        run.lack_of_estimate(snapshot, species).filter(|_| run.case.numerics.estimate && !run.is_pruned(snapshot));
    run.doubts(snapshot, errors).into_iter().chain(lack).collect()
}

/// The keywords of `Run.plot_f`.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct ZoomKeywords {
    center: Option<[f64; 2]>,
    size: Option<[f64; 2]>,
    pixels: Option<[usize; 2]>,
    time: Option<f64>,
    species: Option<String>,
    show: String,
    range: Option<[f64; 2]>,
    levels: usize,
    cut: CutArguments,
}

impl Inherited for Run {
    fn adopt(&mut self) -> Result<()> {
        self.forget_devices();
        Ok(())
    }
}

#[pyclass(frozen, module = "cmm_gpu._native")]
pub struct Stored(Shared<Run>);

impl Stored {
    /// Its threads end with the call, since a run's results are kept for long.
    fn with<R: Send>(&self, py: Python, work: impl FnOnce(&mut Run) -> Result<R> + Send) -> Result<R> {
        self.0.with(py, |run| pool()?.install(|| work(run)))
    }
}

#[pymethods]
impl Stored {
    #[new]
    fn new(py: Python, folder: PathBuf, device: &str) -> Result<Self> {
        let device = device.parse()?;
        py.detach(|| pool()?.install(|| Run::open(folder, &device).map(|run| Self(Shared::new(run)))))
    }

    fn case(&self, py: Python) -> Result<Case> {
        self.0.with(py, |run| Ok(Case(run.case.clone())))
    }

    fn times(&self, py: Python) -> Result<Vec<f64>> {
        self.0.with(py, |run| Ok(run.times().to_vec()))
    }

    /// The snapshot's time, the doubts about the frame, f, and its error.
    fn sample<'py>(
        &self,
        py: Python<'py>,
        t: Option<f64>,
        species: Option<&str>,
        cut: CutArguments,
        frame: FrameArguments,
    ) -> Result<(f64, Vec<String>, SampleArrays<'py>, Option<ErrorArrays<'py>>)> {
        let (t, doubts, samples, error) = self.with(py, |run| {
            let (snapshot, species) = (run.snapshot_at(t)?, run.case.species_index(species)?);
            run.cut = cut_of(&cut)?;
            let (samples, error) = run.sample_with_error(snapshot, species, &frame_of(frame)?)?;
            Ok((run.times()[snapshot], doubts(run, snapshot, species, error.as_slice()), samples, error))
        })?;
        Ok((t, doubts, arrays(py, samples), error.map(|error| error_arrays(py, error))))
    }

    /// The snapshot's time, the doubts about it, and f at every node.
    fn distribution<'py>(
        &self,
        py: Python<'py>,
        t: Option<f64>,
        species: Option<&str>,
    ) -> Result<(f64, Vec<String>, NumpyArray<'py>)> {
        let (t, doubts, f) = self.with(py, |run| {
            let (snapshot, species) = (run.snapshot_at(t)?, run.case.species_index(species)?);
            Ok((run.times()[snapshot], run.doubts(snapshot, &[]), run.whole_f(snapshot, species)?))
        })?;
        Ok((t, doubts, f.into_pyarray(py)))
    }

    fn plot_energy(&self, py: Python) -> Result<Png> {
        self.with(py, |run| {
            let measure = Summary::read(&run.folder).and_then(|summary| summary.error_measure);
            png(figures::energies(&run.folder, &run.case, measure)?)
        })
    }

    fn plot_moments(&self, py: Python) -> Result<Png> {
        self.with(py, |run| {
            let snapshots = run.folder.snapshot_indices().last().map_or(0, |last| last + 1);
            png(figures::moments(&run.folder, &run.case, snapshots)?)
        })
    }

    fn plot_fields(&self, py: Python) -> Result<Png> {
        self.with(py, |run| png(dispersion::draw(&run.folder, &run.case)?))
    }

    /// The picture, and the doubts about it.
    fn plot_f(&self, py: Python, zoom: ZoomKeywords) -> Result<(Png, Vec<String>)> {
        let ZoomKeywords { center, size, pixels, time, range, levels, .. } = zoom;
        if !(1..=MAX_LEVELS.into()).contains(&levels) || levels > 1 && size.is_none() {
            refuse!("levels is from 1 to {MAX_LEVELS}, and more than one needs size, the size of the last frame");
        } else if range.is_some_and(|[low, high]| !(low < high && (high - low).is_finite())) {
            refuse!("range is a pair of finite numbers, of which the first is the lower");
        }
        let (species, shading) = (zoom.species.as_deref(), choice("show", &zoom.show)?);
        self.with(py, |run| {
            run.cut = cut_of(&zoom.cut)?;
            let [overview, inner] =
                run.views(&Framing { time, species, center, size, pixels, shading, range }, frame_pixels(levels))?;
            let (picture, errors) = run.nested(&overview.down_to(&inner, levels))?;
            Ok((png(picture)?, doubts(run, inner.snapshot, inner.species, &errors)))
        })
    }

    /// The start, the end, the frequency, the growth rate and the misfit; then the waves, the picture and the doubts.
    fn fit(
        &self,
        py: Python,
        field: &str,
        mode: (u16, i16),
        span: [Option<f64>; 2],
    ) -> Result<([f64; 5], Waves, Png, Vec<String>)> {
        self.with(py, |run| {
            if run.case.area().is_some() && field != Component::Longitudinal.variable() {
                refuse!("in two velocities the modes are those of the potential: leave out `field`");
            }
            let mode = Mode { field: choice("field", field)?, number: mode.0, across: mode.1 };
            let fit = mode.fit(&run.folder, &run.case, span)?;
            let picture = png(fit.picture())?;
            let ModeFit { span: [from, to], frequency, growth_rate, misfit, waves, doubts, .. } = fit;
            Ok((
                [from, to, frequency, growth_rate, misfit],
                waves.iter().map(|wave| (wave.frequency, wave.growth_rate, wave.share)).collect(),
                picture,
                doubts,
            ))
        })
    }
}
