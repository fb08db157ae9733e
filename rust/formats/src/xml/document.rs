//! Takes a file through quick-xml within the limits, and hands its elements to its format.

use std::borrow::Cow;
use std::io;
use std::mem::take;
use std::sync::Arc;

use memchr::{memchr, memchr2};
use quick_xml::events::attributes::Attribute;
use quick_xml::events::{BytesStart, Event};
use quick_xml::{Error, Reader, XmlVersion};

use super::input::{Chunks, Input, LONGEST_TAG};
use super::mzml::Mzml;
use super::mzxml::Mzxml;
use super::scan::{Scan, Term};
use super::thousands;

/// The memory that the terms of the header, or of one scan, may take.
const MOST_TERM_BYTES: usize = 128 << 20;

#[derive(Clone, Copy)]
pub enum Dialect {
    Mzml,
    /// With the size of its .ibd file.
    Imzml(u64),
    Mzxml,
}

#[derive(Clone, Copy)]
pub struct Limits {
    /// Points in one spectrum.
    pub points: usize,
    /// Elements inside one another.
    pub nesting: usize,
}

/// Why the rest of a file cannot be read.
pub(super) enum Fault {
    /// What is wrong with the XML, to which the place and the cure are added.
    Damage(String),
    /// A whole message.
    Refusal(String),
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        let what = match error {
            Error::IllFormed(_) => "its tags do not match",
            Error::InvalidAttr(_) => "an attribute is malformed",
            Error::Escape(_) => "an entity is unknown",
            _ => "a tag is malformed",
        };
        Self::Damage(format!("its XML is damaged ({what})"))
    }
}

pub(super) struct Element<'a> {
    /// Without its namespace.
    pub name: &'a str,
    pub line: u64,
    attributes: Vec<Attribute<'a>>,
}

impl<'a> Element<'a> {
    fn new(tag: &'a BytesStart, line: u64) -> Result<Self, Fault> {
        // After a lost quote or bracket, a tag would swallow those that follow it.
        if memchr(b'<', tag.as_bytes()).is_some() {
            return Err(Fault::Damage("its XML is damaged (a tag is not closed)".into()));
        }
        let attributes: Result<_, _> = tag.attributes().with_checks(false).collect();
        let attributes = attributes.map_err(Error::from)?;
        Ok(Self { name: tag.local_name().into_inner(), line, attributes })
    }

    pub fn get(&self, name: &str) -> Result<Option<Cow<'a, str>>, Fault> {
        let found = self.attributes.iter().find(|attribute| attribute.key.0 == name);
        Ok(found.map(|found| found.normalized_value(XmlVersion::Implicit1_0)).transpose()?)
    }

    /// An attribute's value, which is empty if it is absent.
    pub fn text(&self, name: &str) -> Result<String, Fault> {
        Ok(self.get(name)?.unwrap_or_default().into_owned())
    }

    /// Those of these attributes that it has, as terms.
    pub fn terms(&self, names: &[&str]) -> Result<Vec<Arc<Term>>, Fault> {
        let term = |name| Ok(self.get(name)?.map(|value| Term::plain(["@", name].concat(), value)));
        names.iter().filter_map(|name| term(name).transpose()).collect()
    }
}

/// What a format has found so far.
#[derive(Default)]
pub(super) struct Found {
    /// The terms before the first scan, each with the name of the element that it describes.
    pub header: Vec<(&'static str, Arc<Term>)>,
    /// The scan that has begun and not yet ended.
    pub open: Option<Scan>,
    finished: Vec<Scan>,
    finished_bytes: usize,
    count: usize,
    header_bytes: usize,
    scan_bytes: usize,
}

impl Found {
    pub fn finish(&mut self) {
        if let Some(scan) = self.open.take() {
            self.finished_bytes += scan.size();
            self.finished.push(scan);
            self.count += 1;
            self.scan_bytes = 0;
        }
    }

    /// Counts a term that is about to be kept against the limit.
    pub fn admit(&mut self, term: &Term) -> Result<(), Fault> {
        let held = if self.open.is_some() { &mut self.scan_bytes } else { &mut self.header_bytes };
        *held += term.size();
        if *held > MOST_TERM_BYTES {
            return Err(Fault::Damage(format!(
                "its parameters pass {} MiB",
                MOST_TERM_BYTES >> 20
            )));
        }
        Ok(())
    }
}

/// What a format does at each element.
pub(super) trait Format: Send {
    /// The names that the first element may have. The first is the format's own.
    fn roots(&self) -> [&'static str; 2];
    /// The element that holds base64, and the most characters that a point may take in it.
    fn binary(&self) -> (&'static str, usize);
    fn start(&mut self, element: &Element, found: &mut Found) -> Result<(), Fault>;
    /// `text` is empty but for the element that holds base64.
    fn end(&mut self, name: &str, text: Vec<u8>, found: &mut Found) -> Result<(), Fault>;
}

pub struct Document<C> {
    reader: Reader<Input<C>>,
    format: Box<dyn Format>,
    limits: Limits,
    found: Found,
    event: Vec<u8>,
    /// The base64 so far, while inside the element that holds it.
    text: Option<Vec<u8>>,
    depth: usize,
    has_root: bool,
    is_done: bool,
    fault: Option<io::Error>,
}

impl<C: AsRef<[u8]>> Document<C> {
    pub fn new(chunks: Chunks<C>, dialect: Dialect, limits: Limits) -> Self {
        let mut reader = Reader::from_reader(Input::new(chunks));
        reader.config_mut().trim_text_start = true;
        let format: Box<dyn Format> = match dialect {
            Dialect::Mzml => Box::new(Mzml::new(None, limits.points)),
            Dialect::Imzml(size) => Box::new(Mzml::new(Some(size), limits.points)),
            Dialect::Mzxml => Box::new(Mzxml::new(limits.points)),
        };
        Self {
            reader,
            format,
            limits,
            found: Found::default(),
            event: Vec::new(),
            text: None,
            depth: 0,
            has_root: false,
            is_done: false,
            fault: None,
        }
    }

    /// The next scans, which take about `bytes` of memory. There are none at the end of the file.
    ///
    /// The scans before a fault come first, and the next call gives the error. Its kind is
    /// `InvalidData`, unless it came from the chunks.
    pub fn scans(&mut self, bytes: usize) -> io::Result<Vec<Scan>> {
        // It stops only inside a later scan, so that `has_more` knows.
        while !self.is_done && (self.found.finished_bytes < bytes.max(1) || !self.has_more()) {
            if let Err(fault) = self.step() {
                (self.fault, self.is_done) = (Some(self.explain(fault)), true);
            }
        }
        self.found.finished_bytes = 0;
        let scans = take(&mut self.found.finished);
        self.fault.take_if(|_| scans.is_empty()).map_or(Ok(scans), Err)
    }

    /// Whether another scan has begun after those given out.
    pub fn has_more(&self) -> bool {
        !self.is_done && self.found.open.is_some()
    }

    /// The header's terms, each with the element that it describes. It is whole once a scan is.
    pub fn header(&self) -> &[(&'static str, Arc<Term>)] {
        &self.found.header
    }

    fn step(&mut self) -> Result<(), Fault> {
        let Self { reader, format, found, text, limits, .. } = self;
        let (binary, characters) = format.binary();
        let append = |text: &mut Vec<u8>, more: &[u8]| {
            let is_within = text.len() + more.len() <= characters * limits.points;
            if !is_within || text.try_reserve(more.len()).is_err() {
                let limit = thousands(limits.points);
                return Err(Fault::Damage(format!("an array passes the limit of {limit} points")));
            }
            text.extend_from_slice(more);
            Ok(())
        };
        // Base64 is nearly all of a file, so it is copied once, without passing through quick-xml.
        while let Some(text) = text {
            let input = reader.get_mut();
            let rest = input.rest();
            let len = memchr2(b'<', b'&', rest).unwrap_or(rest.len());
            append(text, &rest[..len])?;
            input.used += len;
            if len == 0 {
                break;
            }
        }
        self.event.clear();
        reader.get_mut().tag_bytes = 0;
        let event = reader.read_event_into(&mut self.event)?;
        match &event {
            Event::Start(tag) | Event::Empty(tag) => {
                let element = Element::new(tag, reader.get_mut().place().0)?;
                if self.depth == 0 {
                    check_root(&element, format.roots(), self.has_root)?;
                    self.has_root = true;
                }
                if self.depth == limits.nesting {
                    let deep = format!("its elements nest more than {} deep", limits.nesting);
                    return Err(Fault::Damage(deep));
                }
                format.start(&element, found)?;
                if matches!(event, Event::Empty(_)) {
                    return format.end(element.name, Vec::new(), found);
                }
                self.depth += 1;
                *text = (element.name == binary && found.open.is_some()).then(Vec::new);
            }
            Event::End(tag) => {
                self.depth -= 1;
                format.end(
                    tag.local_name().into_inner(),
                    text.take().unwrap_or_default(),
                    found,
                )?;
            }
            Event::CData(data) => text.iter_mut().try_for_each(|t| append(t, data.as_bytes()))?,
            Event::GeneralRef(reference) => {
                // No named entity is a character of base64, and neither is `&`.
                let character = reference.resolve_char_ref()?.and_then(|c| u8::try_from(c).ok());
                text.iter_mut().try_for_each(|text| append(text, &[character.unwrap_or(b'&')]))?;
            }
            Event::Text(_) if self.depth == 0 => return Err(outside_root()),
            // Without a DOCTYPE there can be no entity to expand, and nothing to fetch.
            Event::DocType(_) => {
                return Err(Fault::Refusal(format!(
                    "it has a DOCTYPE at line {}, which {} does not use; entities are never \
                     expanded or fetched, so remove it",
                    reader.get_mut().place().0,
                    format.roots()[0]
                )));
            }
            Event::Eof => {
                let input = reader.get_ref();
                let is_early = input.error.is_some() || input.tag_bytes > LONGEST_TAG;
                if is_early || self.depth > 0 || !self.has_root {
                    return Err(Fault::Damage("it is cut short".into()));
                }
                self.is_done = true;
            }
            _ => {}
        }
        Ok(())
    }

    fn explain(&mut self, fault: Fault) -> io::Error {
        let input = self.reader.get_mut();
        if let Some(error) = input.error.take() {
            return error;
        }
        let message = match fault {
            Fault::Refusal(message) => message,
            Fault::Damage(_) if !self.has_root => {
                format!("it is not {}: it does not begin as XML does", self.format.roots()[0])
            }
            Fault::Damage(mut what) => {
                if input.has_ended && input.tag_bytes > LONGEST_TAG {
                    what = format!("a tag or a gap runs to over {} MiB", LONGEST_TAG >> 20);
                } else if input.has_ended && self.depth > 0 {
                    what = "it is cut short".into();
                }
                let ((line, column), count) = (input.place(), self.found.count);
                format!(
                    "{what} at line {line}, column {column}, after {count} whole spectra; \
                     copy or export it again"
                )
            }
        };
        io::Error::new(io::ErrorKind::InvalidData, message)
    }
}

fn check_root(element: &Element, roots: [&str; 2], has_root: bool) -> Result<(), Fault> {
    if has_root {
        Err(outside_root())
    } else if roots.contains(&element.name) {
        Ok(())
    } else {
        let (format, name) = (roots[0], element.name);
        Err(Fault::Refusal(format!("it is not {format}: its first element is <{name:.40}>")))
    }
}

fn outside_root() -> Fault {
    Fault::Damage("its XML is damaged (there is more after its end)".into())
}
