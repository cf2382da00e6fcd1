//! A run works on other threads, while the caller's thread looks after signals and progress without holding the GIL.

use std::num::NonZero;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::time::{Duration, Instant};

use pyo3::exceptions::PyKeyboardInterrupt;
use pyo3::prelude::*;
use rayon::ThreadPool;

use super::case::Case;
use crate::engine::Request;
use crate::error::{Error, Result};
use crate::run::{self, Driver, Observer, Pictures};
use crate::simulation::Simulation;

const POLL: Duration = Duration::from_millis(50);

/// Rayon's global pool would be dead in a child that `fork` made, and so is never used.
pub fn pool() -> Result<ThreadPool> {
    crate::engine::thread_pool(0)
}

/// The runs of a sweep that go side by side, each on one of Python's threads.
#[pyclass(frozen, module = "cmm_gpu._native")]
pub struct Crew {
    crew: run::Crew,
    stop: AtomicBool,
}

#[pymethods]
impl Crew {
    #[new]
    fn new(py: Python, cases: Vec<PyRef<Case>>, device: &str, jobs: Option<NonZero<usize>>) -> Result<Self> {
        let (cases, request) =
            (cases.iter().map(|case| case.0.clone()).collect::<Vec<_>>(), Request::new(&device.parse()?));
        let crew = py.detach(|| pool().map(|pool| pool.install(|| run::Crew::new(&cases, &request, jobs))))?;
        Ok(Self { crew, stop: AtomicBool::new(false) })
    }

    fn runs(&self) -> usize {
        self.crew.runs
    }

    /// Has every run stop at a checkpoint. Only Python's main thread hears signals, and it runs none of them.
    fn stop(&self) {
        self.stop.store(true, Ordering::Relaxed);
    }
}

/// The Python side of a run: `cmm_gpu._job.Job`.
#[derive(FromPyObject)]
pub struct Job<'py> {
    plots: bool,
    checkpoint_every: f64,
    crew: Option<Bound<'py, Crew>>,
    advance: Bound<'py, PyAny>,
    warn: Bound<'py, PyAny>,
    tell: Bound<'py, PyAny>,
}

enum Event {
    Advanced { t: f64, end: f64 },
    Warned(String),
    Told(String),
}

struct Relay {
    events: Sender<Event>,
    last_sent: Instant,
}

impl Relay {
    /// The receiver outlives the work, so nothing is lost.
    fn send(&self, event: Event) {
        let _ = self.events.send(event);
    }
}

impl Observer for Relay {
    fn started(&mut self, simulation: &Simulation) {
        simulation.case.notice().into_iter().for_each(|notice| self.tell(&notice));
        self.stepped(simulation);
    }

    fn stepped(&mut self, simulation: &Simulation) {
        if self.last_sent.elapsed() > POLL || simulation.is_finished() {
            self.last_sent = Instant::now();
            self.send(Event::Advanced { t: simulation.diagnostics().t, end: simulation.case.t_end() });
        }
    }

    fn warn(&mut self, message: &str) {
        self.send(Event::Warned(message.to_owned()));
    }

    fn tell(&mut self, message: &str) {
        self.send(Event::Told(message.to_owned()));
    }
}

impl Job<'_> {
    /// An exception from a signal handler or a callback stops `work` at a checkpoint, and is then raised.
    pub fn drive<T: Send>(&self, work: impl FnOnce(&mut Driver) -> Result<T> + Send) -> PyResult<T> {
        let py = self.advance.py();
        // Another thread may change the working folder while this runs.
        let home = &std::env::current_dir().unwrap_or_default();
        let (crew, own_stop) = (self.crew.as_ref().map(Bound::get), AtomicBool::new(false));
        let (pool, stop, company) = match crew {
            Some(Crew { crew, stop }) => (crew.pool()?, stop, crew.company.clone()),
            None => (pool()?, &own_stop, None),
        };
        let (events, received) = channel();
        let pictures = if self.plots { Pictures::Drawn } else { Pictures::Skipped };
        let checkpoint_seconds = self.checkpoint_every;
        let (received, mut raised) = (Mutex::new(received), None::<PyErr>);
        let outcome = std::thread::scope(|scope| {
            let worker = std::thread::Builder::new().spawn_scoped(scope, move || {
                let observer = &mut Relay { events, last_sent: Instant::now() };
                let chain_memory = None;
                pool.install(|| {
                    work(&mut Driver { home, chain_memory, company, checkpoint_seconds, pictures, stop, observer })
                })
            });
            let worker = worker.map_err(|cause| Error::Failed(format!("cannot start a thread: {cause}")))?;
            let wait = || received.lock().map_err(|_| RecvTimeoutError::Disconnected)?.recv_timeout(POLL);
            loop {
                let handled = match py.detach(wait) {
                    Err(RecvTimeoutError::Disconnected) => break,
                    Err(RecvTimeoutError::Timeout) => Ok(()),
                    Ok(Event::Advanced { t, end }) => self.advance.call1((t, end)).map(drop),
                    Ok(Event::Warned(message)) => self.warn.call1((message,)).map(drop),
                    Ok(Event::Told(message)) => self.tell.call1((message,)).map(drop),
                };
                if let Err(exception) = handled.and_then(|()| py.check_signals()) {
                    stop.store(true, Ordering::Relaxed);
                    raised.get_or_insert(exception);
                }
            }
            worker.join().unwrap_or_else(|_| Err(Error::Failed("the solver's thread has stopped".to_owned())))
        });
        match (raised, outcome) {
            // The run's message says how to go on.
            (Some(exception), Err(error @ Error::Interrupted(_)))
                if exception.is_instance_of::<PyKeyboardInterrupt>(py) =>
            {
                Err(error.into())
            }
            (Some(exception), _) => Err(exception),
            (None, outcome) => Ok(outcome?),
        }
    }
}
