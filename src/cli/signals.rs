//! Signals ask a run to stop at a checkpoint. Only a second Ctrl-C, some time after the first, ends it at once.

use std::io::IsTerminal;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

use super::console::note;

/// Signals this close together count as one: `timeout` signals its child and then their whole group, and a launcher
/// may pass on what the terminal also sends.
const SAME_REQUEST: Duration = Duration::from_secs(1);

/// The flag that SIGINT, SIGTERM and SIGHUP set from now on.
pub fn stop_on_signals() -> &'static AtomicBool {
    // If a handler cannot be set, its signal is a kill, and runs survive those too.
    static STOP: LazyLock<Arc<AtomicBool>> = LazyLock::new(|| {
        let stop = Arc::new(AtomicBool::new(false));
        #[cfg(unix)]
        for signal in [libc::SIGTERM].into_iter().chain(Some(libc::SIGHUP).filter(|&signal| !is_ignored(signal))) {
            let _ = signal_hook::flag::register(signal, stop.clone());
        }
        let (flag, mut first) = (stop.clone(), None::<Instant>);
        let _ = ctrlc::set_handler(move || {
            flag.store(true, Ordering::Relaxed);
            match first {
                Some(first) if first.elapsed() > SAME_REQUEST => std::process::exit(130),
                None if std::io::stderr().is_terminal() => {
                    note("\nstopping at a checkpoint; Ctrl-C again quits without one")
                }
                _ => {}
            }
            first.get_or_insert_with(Instant::now);
        });
        stop
    });
    &STOP
}

/// `nohup` has SIGHUP ignored, and it must stay so for the run to outlive its terminal.
#[cfg(unix)]
fn is_ignored(signal: libc::c_int) -> bool {
    // SAFETY: all zeros is a valid `sigaction`, and with a null new action the call only writes the current one to it.
    unsafe {
        let mut current: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &raw mut current) == 0 && current.sa_sigaction == libc::SIG_IGN
    }
}
