//! `cmm_gpu._native`: what the Python package in `python/` is built on. Its stubs are in `_native.pyi`.

mod arrays;
mod case;
mod job;
mod shared;
mod simulation;
mod stored;

use std::ffi::OsString;
use std::path::PathBuf;

use case::{Case, overrides};
use job::{Crew, Job};
use pyo3::exceptions::{PyKeyboardInterrupt, PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use simulation::Simulation;
use stored::Stored;

use crate::engine::Device;
use crate::error::Error;
use crate::output::Folder;
use crate::run::Outlook;

impl From<Error> for PyErr {
    fn from(error: Error) -> Self {
        match error {
            Error::Input(message) => PyValueError::new_err(message),
            Error::BlowUp(message) | Error::Failed(message) => PyRuntimeError::new_err(message),
            Error::Interrupted(message) => PyKeyboardInterrupt::new_err(message),
        }
    }
}

fn device_of(name: Option<&str>) -> Result<Option<Device>, Error> {
    name.map(str::parse).transpose()
}

/// The command, which takes over the process's signals.
#[pyfunction]
fn main(py: Python, arguments: Vec<OsString>) -> u8 {
    py.detach(|| crate::cli::run(arguments))
}

#[pyfunction]
fn start(case: &Case, device: &str, out: Option<PathBuf>, overwrite: bool, job: Job) -> PyResult<PathBuf> {
    let (case, device) = (case.0.clone(), device.parse()?);
    let (Folder(path), _) = job.drive(|driver| driver.start(case, &device, out.as_deref(), overwrite))?;
    Ok(path)
}

#[pyfunction]
fn foresee(case: &Case, device: &str, job: Job) -> PyResult<Outlook> {
    let (case, device) = (case.0.clone(), device.parse()?);
    job.drive(|driver| driver.foresee(case, &device))
}

#[pyfunction]
fn resume(folder: PathBuf, settings: Vec<(String, String)>, device: Option<&str>, job: Job) -> PyResult<()> {
    let device = device_of(device)?;
    job.drive(|driver| driver.resume(&Folder(folder), &overrides(&settings), device.as_ref()).map(drop))
}

#[pyfunction]
fn complete(case: &Case, folder: PathBuf, device: Option<&str>, job: Job) -> PyResult<()> {
    let (case, device) = (case.0.clone(), device_of(device)?);
    job.drive(|driver| driver.complete(case, &Folder(folder), device.as_ref()))
}

#[pyfunction]
fn folder_name(settings: Vec<String>) -> String {
    crate::run::sweep::folder_name(&settings)
}

#[pyfunction]
fn cases() -> Vec<(&'static str, &'static str)> {
    crate::case::builtin::titles().collect()
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::{Case, Crew, Simulation, Stored, cases, complete, folder_name, foresee, main, resume, start};

    #[pymodule_export]
    #[allow(non_upper_case_globals, reason = "Python's name")]
    const __version__: &str = env!("CARGO_PKG_VERSION");
}
