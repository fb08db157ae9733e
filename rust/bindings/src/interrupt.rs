//! Ctrl-C on Polars' threads.
//!
//! Python tells only its main thread of a signal, and Polars waits for a running function however
//! long it takes. So work done for a lazy query counts the signals itself.

use std::cell::Cell;
use std::sync::atomic::{AtomicUsize, Ordering};

use pyo3::exceptions::PyKeyboardInterrupt;
use pyo3::prelude::*;

static RECEIVED: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    /// The count when this thread began to watch.
    static SEEN: Cell<Option<usize>> = const { Cell::new(None) };
}

/// Makes long calls on this thread end at Ctrl-C, or no longer.
#[pyfunction]
pub fn watch_interrupts(watch: bool) {
    if watch {
        listen();
    }
    SEEN.set(watch.then(|| RECEIVED.load(Ordering::Relaxed)));
}

#[pyfunction(name = "check_interrupt")]
pub fn check() -> PyResult<()> {
    Python::attach(|py| py.check_signals())?;
    match SEEN.get() {
        Some(seen) if seen != RECEIVED.load(Ordering::Relaxed) => {
            Err(PyKeyboardInterrupt::new_err(()))
        }
        _ => Ok(()),
    }
}

/// The handlers of Python and Polars still run, before this one.
#[cfg(unix)]
#[allow(unsafe_code)]
fn listen() {
    const SIGINT: i32 = 2;
    static ONCE: std::sync::Once = std::sync::Once::new();
    ONCE.call_once(|| {
        let count = || _ = RECEIVED.fetch_add(1, Ordering::Relaxed);
        // SAFETY: the handler only adds to an atomic, which is async-signal-safe.
        _ = unsafe { signal_hook_registry::register(SIGINT, count) };
    });
}

#[cfg(not(unix))]
fn listen() {}
