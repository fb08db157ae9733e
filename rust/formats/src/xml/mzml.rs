//! mzML 1.0 and 1.1 (Martens et al. 2011). The index is not needed, and not trusted.

use std::collections::HashMap;
use std::mem::take;
use std::sync::Arc;

use super::arrays::{Array, Data, Number};
use super::document::{Element, Fault, Format, Found};
use super::imzml::{self, Ibd};
use super::scan::{Role, Scan, Term, Terms, find};

const ZLIB: &str = "MS:1000574";
const UNCOMPRESSED: &str = "MS:1000576";
/// The header's elements whose own terms are kept.
const SECTIONS: [&str; 2] = ["fileContent", "instrumentConfiguration"];

fn role(accession: &str) -> Option<Role> {
    match accession {
        "MS:1000514" | "MS:1000617" => Some(Role::X),
        "MS:1000515" => Some(Role::Intensity),
        "MS:1000517" => Some(Role::Snr),
        _ => None,
    }
}

fn number(accession: &str) -> Option<Number> {
    match accession {
        "IMS:1100000" => Some(Number::I8),
        "IMS:1100001" => Some(Number::I16),
        "MS:1000519" | "IMS:1000141" => Some(Number::I32),
        "MS:1000522" | "IMS:1000142" => Some(Number::I64),
        "MS:1000520" => Some(Number::F16),
        "MS:1000521" => Some(Number::F32),
        "MS:1000523" => Some(Number::F64),
        _ => None,
    }
}

/// New methods keep coming, so they are told by name and not from a list.
fn is_other_compression(term: &Term) -> bool {
    let mentions = |word: &str| {
        term.name.as_bytes().windows(word.len()).any(|at| at.eq_ignore_ascii_case(word.as_bytes()))
    };
    ![ZLIB, UNCOMPRESSED].contains(&&*term.key)
        && ["compression", "numpress", "zstd"].into_iter().any(mentions)
}

/// Where the next term belongs, when no spectrum is open.
enum Owner {
    Nobody,
    Group(String),
    Section(&'static str),
}

pub struct Mzml {
    /// Present for imzML.
    ibd: Option<Ibd>,
    most_points: usize,
    groups: HashMap<String, Terms>,
    /// The header may refer to a group before it defines it, so its references wait for the run.
    references: Vec<(&'static str, String)>,
    owner: Owner,
    /// The terms and the base64 of the array that is open.
    array: Option<(Terms, Vec<u8>)>,
}

impl Mzml {
    pub fn new(ibd_size: Option<u64>, most_points: usize) -> Self {
        Self {
            ibd: ibd_size.map(Ibd::new),
            most_points,
            groups: HashMap::new(),
            references: Vec::new(),
            owner: Owner::Nobody,
            array: None,
        }
    }

    fn term(&self, element: &Element) -> Result<Arc<Term>, Fault> {
        let (name, value) = (element.text("name")?, element.text("value")?);
        let key = match imzml::accession_of(&name) {
            _ if element.name == "userParam" => format!("user:{name}"),
            Some(accession) if self.ibd.is_some() => accession.into(),
            _ => element.text("accession")?,
        };
        let unit = element.get("unitName")?.or(element.get("unitAccession")?);
        Ok(Arc::new(Term { key, name, value, unit: unit.unwrap_or_default().into() }))
    }

    fn keep(&mut self, term: Arc<Term>, found: &mut Found) -> Result<(), Fault> {
        found.admit(&term)?;
        match (&mut self.array, &mut found.open, &self.owner) {
            (Some((terms, _)), ..) | (_, Some(Scan { terms, .. }), _) => terms.push(term),
            (.., Owner::Group(id)) => self.groups.get_mut(id).expect("it was opened").push(term),
            (.., Owner::Section(name)) => found.header.push((name, term)),
            (.., Owner::Nobody) => {}
        }
        Ok(())
    }

    fn refer(&mut self, id: String, found: &mut Found) -> Result<(), Fault> {
        match (&mut found.open, self.groups.get(&id), &self.owner) {
            (Some(_), Some(terms), _) => {
                for term in terms.clone() {
                    self.keep(term, found)?;
                }
            }
            (Some(scan), None, _) => {
                scan.fail(format!("it uses the parameter group '{id:.80}', which the file lacks"));
            }
            (None, _, Owner::Section(name)) => {
                found.admit(&Term::plain("", &id))?;
                self.references.push((name, id));
            }
            _ => {}
        }
        Ok(())
    }

    fn start_spectrum(&mut self, element: &Element, found: &mut Found) -> Result<(), Fault> {
        if found.open.is_some() {
            return Err(Fault::Damage("a spectrum begins inside another".into()));
        }
        for (section, id) in take(&mut self.references) {
            for term in self.groups.get(&id).into_iter().flatten() {
                found.admit(term)?;
                found.header.push((section, term.clone()));
            }
        }
        let scan = found.open.insert(Scan::at(element.line));
        scan.terms = element.terms(&["id", "spotID"])?;
        if self.ibd.is_none() {
            scan.set_points(&element.text("defaultArrayLength")?, self.most_points);
        }
        Ok(())
    }

    fn end_array(&mut self, terms: &Terms, text: Vec<u8>, scan: &mut Scan) -> Result<(), Fault> {
        if self.ibd.is_none() && text.is_empty() && find(terms, imzml::OFFSET).is_some() {
            let message = "it is imzML, whose numbers lie in an .ibd file; read it as imzml";
            return Err(Fault::Refusal(message.into()));
        }
        let Some((role, term)) = terms.iter().find_map(|term| Some((role(&term.key)?, term)))
        else {
            return Ok(());
        };
        // The caller learns from this term which arrays there are, and their units.
        let (key, value, unit) = (role.name().into(), term.key.clone(), term.unit.clone());
        if scan.term(role.name()).is_none() {
            scan.terms.push(Arc::new(Term { key, value, unit, name: String::new() }));
        }
        let mut numbers = terms.iter().filter_map(|term| number(&term.key));
        let number = numbers.next().filter(|&first| numbers.all(|other| other == first));
        let zipped = find(terms, ZLIB).is_some();
        if let Some(Term { name, key, .. }) =
            terms.iter().map(|t| &**t).find(|t| is_other_compression(t))
        {
            scan.fail(format!(
                "it uses {name:.200} ({key:.20}), which specprep does not read; \
                 convert the file again with zlib or no compression"
            ));
        } else if let Some(number) = number {
            let is_inline = !text.is_empty() && find(terms, imzml::OFFSET).is_none();
            let mut array = Array { number, zipped, data: Data::Base64(text) };
            if let Some(ibd) = self.ibd.as_mut().filter(|_| !is_inline) {
                ibd.locate(&mut array, role, terms, scan, self.most_points);
            }
            scan.add(role, array);
        } else {
            scan.fail(format!("its {} array does not name one type of number", role.name()));
        }
        Ok(())
    }
}

impl Format for Mzml {
    fn roots(&self) -> [&'static str; 2] {
        ["mzML", "indexedmzML"]
    }

    fn binary(&self) -> (&'static str, usize) {
        ("binary", 12)
    }

    fn start(&mut self, element: &Element, found: &mut Found) -> Result<(), Fault> {
        let is_kept = found.open.is_some() || !matches!(self.owner, Owner::Nobody);
        match element.name {
            "cvParam" | "userParam" if is_kept => self.keep(self.term(element)?, found)?,
            "referenceableParamGroupRef" => self.refer(element.text("ref")?, found)?,
            "spectrum" => self.start_spectrum(element, found)?,
            "binaryDataArray" if found.open.is_some() => self.array = Some(Default::default()),
            _ if found.open.is_some() => {}
            "referenceableParamGroup" => {
                let id = element.text("id")?;
                found.admit(&Term::plain("", &id))?;
                self.groups.insert(id.clone(), Vec::new());
                self.owner = Owner::Group(id);
            }
            "run" => {
                self.owner = Owner::Section("run");
                for term in element.terms(&["startTimeStamp"])? {
                    self.keep(term, found)?;
                }
            }
            name => {
                let section = SECTIONS.into_iter().find(|&section| section == name);
                self.owner = section.map_or(Owner::Nobody, Owner::Section);
            }
        }
        Ok(())
    }

    fn end(&mut self, name: &str, text: Vec<u8>, found: &mut Found) -> Result<(), Fault> {
        let Some(scan) = &mut found.open else {
            if name == "referenceableParamGroup" || SECTIONS.contains(&name) {
                self.owner = Owner::Nobody;
            }
            return Ok(());
        };
        match name {
            "binary" => {
                if let Some((_, held)) = &mut self.array {
                    *held = text;
                }
            }
            "binaryDataArray" => {
                if let Some((terms, text)) = self.array.take() {
                    self.end_array(&terms, text, scan)?;
                }
            }
            "spectrum" => {
                if let Some(ibd) = &mut self.ibd {
                    ibd.end_pixel(scan);
                }
                found.finish();
            }
            _ => {}
        }
        Ok(())
    }
}
