//! Finds the spectra in a tree of Bruker folders, which has more folders than it has spectra.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::{fs, io};

use pyo3::prelude::*;
use rayon::prelude::*;

use crate::pool;

enum Folder {
    Spectrum,
    OnlyFolders(Vec<PathBuf>),
    Other,
}

fn look(folder: &Path, hidden: &[OsString]) -> io::Result<Folder> {
    let (mut inner, mut plain) = (Vec::new(), true);
    let (mut has_fid, mut has_acqu) = (false, false);
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let (name, kind) = (entry.file_name(), entry.file_type()?);
        has_fid |= name == "fid" && kind.is_file();
        has_acqu |= name == "acqu";
        if has_fid && has_acqu {
            return Ok(Folder::Spectrum);
        }
        plain &= kind.is_dir() && !name.as_encoded_bytes().starts_with(b".");
        plain &= !hidden.contains(&name);
        if plain {
            inner.push(entry.path());
        }
    }
    Ok(if plain { Folder::OnlyFolders(inner) } else { Folder::Other })
}

#[pyfunction]
pub fn search(
    py: Python,
    mut folders: Vec<PathBuf>,
    hidden: Vec<OsString>,
) -> PyResult<(Vec<OsString>, Vec<OsString>)> {
    let (mut spectra, mut others) = (Vec::new(), Vec::new());
    while !folders.is_empty() {
        // A few thousand at a time, so that Ctrl-C is heard on a slow disk too.
        let some = folders.split_off(folders.len().saturating_sub(2048));
        let found: Vec<_> =
            pool::run(py, |_| some.par_iter().map(|folder| look(folder, &hidden)).collect())?;
        for (folder, found) in some.into_iter().zip(found) {
            match found {
                Ok(Folder::Spectrum) => spectra.push(folder.into()),
                Ok(Folder::OnlyFolders(inner)) => folders.extend(inner),
                Ok(Folder::Other) | Err(_) => others.push(folder.into()),
            }
        }
    }
    Ok((spectra, others))
}
