//! Reads mzML, imzML and mzXML in groups of scans, which are decoded on the pool. Neighbours with
//! the same x array share one x.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use pyo3::prelude::*;
use pyo3::pybacked::PyBackedStr;
use rayon::prelude::*;
use specprep_formats::xml::{self, Dialect, Limits, Places, Scan, Term};
use specprep_kernels::{Ragged, Recycled, Row};

use crate::column::{Column, Columns};
use crate::error::{SpectrumError, guarded, raise};
use crate::pool;

struct Chunk(PyBackedStr);

impl AsRef<[u8]> for Chunk {
    fn as_ref(&self) -> &[u8] {
        self.0.as_bytes()
    }
}

#[pyclass(module = "specprep._native.xml")]
struct Document(Mutex<xml::Document<Chunk>>);

impl Document {
    /// The mutex only makes the class `Sync`: every method borrows it mutably.
    fn inner(&mut self) -> MutexGuard<'_, xml::Document<Chunk>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[pymethods]
impl Document {
    #[new]
    fn new(read: Py<PyAny>, format: &str, ibd_size: u64, points: usize, nesting: usize) -> Self {
        let dialect = match format {
            "imzml" => Dialect::Imzml(ibd_size),
            "mzxml" => Dialect::Mzxml,
            _ => Dialect::Mzml,
        };
        let chunks = move || {
            let text = Python::attach(|py| read.bind(py).call0()?.extract());
            text.map(Chunk).map_err(io::Error::other::<PyErr>)
        };
        Self(Mutex::new(xml::Document::new(Box::new(chunks), dialect, Limits { points, nesting })))
    }

    fn scans(&mut self, py: Python, bytes: usize) -> PyResult<Scans> {
        let scans = py.detach(|| guarded(|| self.inner().scans(bytes)))?;
        scans.map(Scans).map_err(|error| match error.kind() {
            io::ErrorKind::InvalidData => SpectrumError::new_err(error.to_string()),
            _ => error.into(),
        })
    }

    fn has_more(&mut self) -> bool {
        self.inner().has_more()
    }

    fn header(&mut self) -> Vec<(&'static str, String, String, String)> {
        let copy = |section, t: &Term| (section, t.key.clone(), t.name.clone(), t.value.clone());
        self.inner().header().iter().map(|(section, term)| copy(*section, term)).collect()
    }
}

#[pyclass(frozen, module = "specprep._native.xml")]
struct Scans(Vec<Scan>);

#[pymethods]
impl Scans {
    fn __len__(&self) -> usize {
        self.0.len()
    }

    fn lines(&self) -> Vec<u64> {
        self.0.iter().map(|scan| scan.line).collect()
    }

    fn values(&self, key: &str) -> Vec<Option<&str>> {
        self.0.iter().map(|scan| Some(scan.term(key)?.value.as_str())).collect()
    }

    fn units(&self, key: &str) -> Vec<Option<&str>> {
        self.0.iter().map(|scan| Some(scan.term(key)?.unit.as_str())).collect()
    }

    fn decode(
        &self,
        py: Python,
        with_snr: bool,
        ibd: Option<PathBuf>,
    ) -> PyResult<(Columns<Column>, Vec<Option<String>>)> {
        // A lone scan cannot be shared out, so the pool would only add the time of waking it.
        let size = if self.0.len() > 1 { usize::MAX } else { 0 };
        pool::run_sized(py, size, |parallel, _| {
            decode(&self.0, with_snr, ibd.as_deref(), parallel)
        })?
        .map_err(raise)
    }
}

/// Cuts `values` into a place for each scan that `has_place`.
fn places<'a>(
    mut values: &'a mut [f64],
    scans: &[Scan],
    has_place: impl Fn(usize) -> bool,
) -> Vec<Option<&'a mut [f64]>> {
    let mut place = |at: usize| values.split_off_mut(..scans[at].points).expect("the lengths fit");
    (0..scans.len()).map(|at| has_place(at).then(|| place(at))).collect()
}

/// The rows that [`places`] cut. A scan without a place has the row of the one before it.
fn rows(values: Recycled, scans: &[Scan], has_place: impl Fn(usize) -> bool) -> Column {
    let (values, mut range) = (Row::from(values), 0..0);
    let row = |at: usize| {
        if has_place(at) {
            range = range.end..range.end + scans[at].points;
        }
        values.part(range.clone())
    };
    Column(Ragged((0..scans.len()).map(row).collect()))
}

fn decode(
    scans: &[Scan],
    with_snr: bool,
    ibd: Option<&Path>,
    parallel: bool,
) -> specprep_kernels::Result<(Columns<Column>, Vec<Option<String>>)> {
    let mut has_own_x: Vec<_> =
        (0..scans.len()).map(|at| at == 0 || !scans[at].shares_x(&scans[at - 1])).collect();
    loop {
        let buffer = |has_place: &dyn Fn(usize) -> bool| {
            let scans = scans.iter().enumerate().filter(|&(at, _)| has_place(at));
            Recycled::new(scans.map(|(_, scan)| scan.points).sum())
        };
        let (own_x, always, if_snr) = (|at: usize| has_own_x[at], |_| true, |_| with_snr);
        let (mut x, mut y, mut snr) = (buffer(&own_x)?, buffer(&always)?, buffer(&if_snr)?);
        let columns = places(&mut x, scans, own_x).into_iter().zip(places(&mut y, scans, always));
        let columns = columns.zip(places(&mut snr, scans, if_snr)).map(|((x, y), snr)| Places {
            x,
            intensity: y.expect("every scan has a place"),
            snr,
        });
        let work: Vec<_> = scans.iter().zip(columns).collect();
        // Each job opens the file for itself, since reading moves its position.
        let open = || ibd.and_then(|path| File::open(path).ok());
        let errors: Vec<_> = if parallel {
            let decode = |file: &mut Option<File>, (scan, places): (&Scan, _)| {
                scan.decode(file.as_ref(), places).err()
            };
            work.into_par_iter().map_init(open, decode).collect()
        } else {
            let file = open();
            work.into_iter()
                .map(|(scan, places)| scan.decode(file.as_ref(), places).err())
                .collect()
        };
        // A scan that failed may have left an x undecoded, which the next ones were to share.
        let is_orphan = |at: usize| !has_own_x[at] && has_own_x[at - 1] && errors[at - 1].is_some();
        if !(1..scans.len()).any(is_orphan) {
            let snr = with_snr.then(|| rows(snr, scans, always));
            return Ok(((Some(rows(x, scans, own_x)), rows(y, scans, always), snr), errors));
        }
        has_own_x.fill(true);
    }
}

pub fn register(module: &Bound<PyModule>) -> PyResult<()> {
    module.add_class::<Document>()?;
    module.add_class::<Scans>()
}
