//! The thread pool, and running work on it without the GIL.

use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::thread::{self, ThreadId};
use std::time::{Duration, Instant};

use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};
use specprep_kernels::{Stop, simd};

use crate::error::{SpecprepError, guarded, raise};

/// How long work goes on before it looks for Ctrl-C.
const PATIENCE: Duration = Duration::from_millis(50);

/// The thread that imported the module, which is nearly always the main one.
static IMPORTER: OnceLock<ThreadId> = OnceLock::new();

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
                match receiver.recv_timeout(PATIENCE) {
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

/// Like [`run`], but waking the pool takes a tenth of a millisecond or more, so work on few `points`
/// stays on this thread. `work` may use rayon only when its first argument is true.
pub fn run_sized<T: Send>(
    py: Python,
    points: usize,
    work: impl FnOnce(bool, &Stop) -> T + Send,
) -> PyResult<T> {
    if points < 32_768 {
        return py.detach(|| guarded(|| work(false, &Stop::default())));
    }
    // One caller stands in for a pool of one thread. If all did, they would be more than one.
    if IMPORTER.get() == Some(&thread::current().id()) && pool(py)?.current_num_threads() == 1 {
        return run_here(py, |stop| work(false, stop));
    }
    run(py, |stop| work(true, stop))
}

/// Runs `work` on this thread, which looks for Ctrl-C as it goes.
fn run_here<T: Send>(py: Python, work: impl FnOnce(&Stop) -> T + Send) -> PyResult<T> {
    let (start, looks) = (Instant::now(), AtomicU32::new(1));
    let raised = Arc::new(Mutex::new(None));
    let kept = raised.clone();
    let stop = Stop::asking(move || {
        let is_due = start.elapsed() > PATIENCE * looks.load(Ordering::Relaxed);
        is_due && {
            looks.fetch_add(1, Ordering::Relaxed);
            let kept = &mut *kept.lock().unwrap_or_else(PoisonError::into_inner);
            *kept = crate::interrupt::check().err();
            kept.is_some()
        }
    });
    let result = py.detach(|| guarded(|| work(&stop)));
    raised.lock().unwrap_or_else(PoisonError::into_inner).take().map_or(result, Err)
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
    IMPORTER.get_or_init(|| thread::current().id());
    module.add_function(wrap_pyfunction!(set_threads, module)?)?;
    module.add_function(wrap_pyfunction!(thread_count, module)?)?;
    module.add_function(wrap_pyfunction!(simd_levels, module)?)?;
    module.add_function(wrap_pyfunction!(set_simd, module)?)
}
