//! mzXML 2 and 3 (Pedrioli et al. 2004).

use super::arrays::{Array, Data, Number};
use super::document::{Element, Fault, Format, Found};
use super::scan::{Role, Scan};

/// The header's elements that are kept, and the attribute of each.
const SECTIONS: [(&str, &str); 3] =
    [("dataProcessing", "centroided"), ("msModel", "value"), ("instrument", "model")];

pub struct Mzxml {
    most_points: usize,
    /// What the open `peaks` holds and how, or why it cannot be read. None if it is passed over.
    peaks: Option<Result<(Role, Number, bool), String>>,
}

impl Mzxml {
    pub fn new(most_points: usize) -> Self {
        Self { most_points, peaks: None }
    }

    fn start_peaks(&mut self, element: &Element) -> Result<(), Fault> {
        let stated =
            |name| Ok::<_, Fault>(Some(element.text(name)?).filter(|text| !text.is_empty()));
        let content = stated("contentType")?.or(stated("pairOrder")?);
        let (precision, order) = (stated("precision")?, stated("byteOrder")?);
        let compression = stated("compressionType")?;
        self.peaks = (!matches!(content.as_deref(), Some("S/N" | "charge"))).then(|| {
            let roles =
                [("m/z-int", Role::Pairs), ("m/z", Role::X), ("intensity", Role::Intensity)];
            choose("byteOrder", order, &[("network", ())])?;
            Ok((
                choose("contentType", content, &roles)?,
                choose("precision", precision, &[("32", Number::BigF32), ("64", Number::BigF64)])?,
                choose("compressionType", compression, &[("none", false), ("zlib", true)])?,
            ))
        });
        Ok(())
    }
}

/// What an attribute of `peaks` means. The first of the known values is its default.
fn choose<T: Copy>(name: &str, value: Option<String>, known: &[(&str, T)]) -> Result<T, String> {
    let value = value.as_deref().unwrap_or(known[0].0);
    let found = known.iter().find(|(text, _)| *text == value);
    found.map(|&(_, meaning)| meaning).ok_or_else(|| {
        let others = known.iter().map(|(text, _)| *text).collect::<Vec<_>>().join(" or ");
        format!(
            "its peaks have the {name} '{value:.40}', which specprep does not read; \
             convert the file again with {others}"
        )
    })
}

impl Format for Mzxml {
    fn roots(&self) -> [&'static str; 2] {
        ["mzXML", "msRun"]
    }

    fn binary(&self) -> (&'static str, usize) {
        ("peaks", 24)
    }

    fn start(&mut self, element: &Element, found: &mut Found) -> Result<(), Fault> {
        if element.name == "scan" {
            found.finish(); // A scan's fragments nest inside it, after its own peaks.
            let scan = found.open.insert(Scan::at(element.line));
            scan.terms = element.terms(&["num", "centroided", "msLevel", "retentionTime"])?;
            scan.set_points(&element.text("peaksCount")?, self.most_points);
        } else if element.name == "peaks" {
            self.start_peaks(element)?;
        } else if let Some(&(name, attribute)) = SECTIONS.iter().find(|s| s.0 == element.name)
            && found.open.is_none()
        {
            for term in element.terms(&[attribute])? {
                found.admit(&term)?;
                found.header.push((name, term));
            }
        }
        Ok(())
    }

    fn end(&mut self, name: &str, text: Vec<u8>, found: &mut Found) -> Result<(), Fault> {
        match (name, &mut found.open) {
            ("scan", _) => found.finish(),
            // Some converters write one pair of zeros for a scan of no peaks.
            ("peaks", Some(scan)) if scan.points == 0 && text.len() < 40 => {}
            ("peaks", Some(scan)) => match self.peaks.take() {
                Some(Ok((role, number, zipped))) => {
                    scan.add(role, Array { number, zipped, data: Data::Base64(text) });
                }
                Some(Err(problem)) => scan.fail(problem),
                None => {}
            },
            _ => {}
        }
        Ok(())
    }
}
