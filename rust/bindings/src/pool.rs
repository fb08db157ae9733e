//! The thread pool, and running work on it without the GIL.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};
use specprep_kernels::{Stop, simd};

use crate::error::{SpecprepError, guarded, raise};

struct State {
    /// 0 leaves the count to rayon: `RAYON_NUM_THREADS`, or else the cores.
    threads: usize,
    /// With the id of the process that made it, since a forked child inherits none of its threads.
    pool: Option<(u32, Arc<ThreadPool>)>,
}

/// Locked only under the GIL, so that a fork never finds it held.
static STATE: Mutex<State> = Mutex::new(State { threads: 0, pool: None });

fn with_state<T>(_: Python, change: impl FnOnce(&mut State) -> T) -> T {
    let mut state = STATE.lock().unwrap_or_else(PoisonError::into_inner);
    // Dropping the parent's pool would signal threads that do not exist here.
    std::mem::forget(state.pool.take_if(|(owner, _)| *owner != std::process::id()));
    change(&mut state)
}

fn pool(py: Python) -> PyResult<Arc<ThreadPool>> {
    with_state(py, |state| {
        if let Some((_, pool)) = &state.pool {
            return Ok(pool.clone());
        }
        let builder = ThreadPoolBuilder::new().thread_name(|i| format!("specprep-{i}"));
        let pool = Arc::new(builder.num_threads(state.threads).build().map_err(|error| {
            SpecprepError::new_err(format!("cannot start threads ({error}); ask for fewer"))
        })?);
        state.pool = Some((std::process::id(), pool.clone()));
        Ok(pool)
    })
}

/// Runs `work` on the pool, where it may use rayon. On Ctrl-C, asks it to stop and raises.
pub fn run<T: Send>(py: Python, work: impl FnOnce(&Stop) -> T + Send) -> PyResult<T> {
    let pool = pool(py)?;
    let stop = &Stop::default();
    py.detach(|| {
        let (sender, receiver) = mpsc::channel();
        pool.in_place_scope(|scope| {
            scope.spawn(move |_| drop(sender.send(guarded(|| work(stop)))));
            loop {
                match receiver.recv_timeout(Duration::from_millis(50)) {
                    Ok(result) => return result,
                    Err(RecvTimeoutError::Timeout) => {
                        crate::interrupt::check().inspect_err(|_| stop.request())?;
                    }
                    Err(error) => return Err(SpecprepError::new_err(error.to_string())),
                }
            }
        })
    })
}

/// Like [`run`], but work on few `points` stays on this thread, as waking the pool would cost more.
/// `work` may use rayon only when its first argument is true.
pub fn run_sized<T: Send>(
    py: Python,
    points: usize,
    work: impl FnOnce(bool, &Stop) -> T + Send,
) -> PyResult<T> {
    if points < 32_768 {
        py.detach(|| guarded(|| work(false, &Stop::default())))
    } else {
        run(py, |stop| work(true, stop))
    }
}

/// Returns the setting before.
#[pyfunction]
fn set_threads(py: Python, threads: usize) -> usize {
    with_state(py, |state| {
        if state.threads != threads {
            state.pool = None;
        }
        std::mem::replace(&mut state.threads, threads)
    })
}

#[pyfunction]
fn thread_count(py: Python) -> PyResult<usize> {
    Ok(pool(py)?.current_num_threads())
}

#[pyfunction]
fn simd_levels() -> Vec<&'static str> {
    simd::levels()
}

#[pyfunction]
fn set_simd(level: &str) -> PyResult<()> {
    simd::select(level).map_err(raise)
}

pub fn register(module: &Bound<PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(set_threads, module)?)?;
    module.add_function(wrap_pyfunction!(thread_count, module)?)?;
    module.add_function(wrap_pyfunction!(simd_levels, module)?)?;
    module.add_function(wrap_pyfunction!(set_simd, module)?)
}
