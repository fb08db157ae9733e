//! What imzML (Schramm et al. 2012) adds to mzML: pixels, and arrays that lie in an .ibd file.

use super::arrays::{Array, Data};
use super::scan::{Role, Scan, Term, Terms, find, whole_number};
use super::thousands;

pub const OFFSET: &str = "IMS:1000102";
const POINTS: &str = "IMS:1000103";
const BYTES: &str = "IMS:1000104";

/// The accession that goes with a term's name, which outranks the accession that a file gives.
///
/// Exporters have paired these names with the wrong accessions, unnoticed because the usual reader
/// goes by name.
pub fn accession_of(name: &str) -> Option<&'static str> {
    match name {
        "centroid spectrum" => Some("MS:1000127"),
        "profile spectrum" => Some("MS:1000128"),
        "m/z array" => Some("MS:1000514"),
        "intensity array" => Some("MS:1000515"),
        "32-bit integer" => Some("MS:1000519"),
        "32-bit float" => Some("MS:1000521"),
        "64-bit integer" => Some("MS:1000522"),
        "64-bit float" => Some("MS:1000523"),
        "zlib compression" => Some("MS:1000574"),
        "no compression" => Some("MS:1000576"),
        _ => None,
    }
}

pub struct Ibd {
    size: u64,
    /// By role: the last offset as stated, and what must be added to it.
    offsets: [(i64, i64); 4],
    /// Whether an array of the open pixel has given its number of points.
    has_points: bool,
}

impl Ibd {
    pub fn new(size: u64) -> Self {
        Self { size, offsets: [(-1, 0); 4], has_points: false }
    }

    /// Points `array` at its bytes, once they are known to lie inside the file.
    pub fn locate(
        &mut self,
        array: &mut Array,
        role: Role,
        terms: &Terms,
        scan: &mut Scan,
        most_points: usize,
    ) {
        let name = role.name();
        let value = |key| find(terms, key).map(|term| term.value.as_str());
        let offset = value(OFFSET).and_then(whole_number).map(|at| self.unwrapped(role, at));
        let (Some(Ok(start)), Some(points)) = (offset.map(u64::try_from), value(POINTS)) else {
            return scan.fail(format!(
                "its {name} array has no valid offset and length; export the file again"
            ));
        };
        let before = std::mem::replace(&mut self.has_points, true).then_some(scan.points);
        scan.set_points(points, most_points);
        let plain = (scan.points * array.number.width()) as u64;
        let stated =
            value(BYTES).and_then(whole_number).filter(|&len| len > 0).map(|len| len as u64);
        let len = match stated {
            Some(len) => len,
            // A compressed stream marks its own end.
            None if array.zipped && plain > 0 => self.size.saturating_sub(start),
            None => plain,
        };
        if before.is_some_and(|points| points != scan.points) || (!array.zipped && len != plain) {
            scan.fail("the stated lengths of its arrays disagree; export the file again".into());
        } else if len > 0 && start + len > self.size {
            let [start, end, size] = [start, start + len, self.size].map(thousands);
            scan.fail(format!(
                "its {name} array should fill bytes {start} to {end} of the .ibd file, but there \
                 are {size}; that file is cut short, so copy or export it again"
            ));
        }
        array.data = Data::External { start, len };
    }

    /// Some exporters keep offsets in 32 bits with a sign, so that they wrap round past 2 GiB.
    fn unwrapped(&mut self, role: Role, stated: i64) -> i64 {
        let (last, added) = &mut self.offsets[role as usize];
        if self.size > 1 << 31 && *last >= 0 && (i32::MIN.into()..0).contains(&stated) {
            *added = added.saturating_add(1 << 32);
        }
        *last = stated;
        stated.saturating_add(*added)
    }

    /// Adds the position as the terms `pixel_x`, `pixel_y` and perhaps `pixel_z`, in plain digits.
    pub fn end_pixel(&mut self, scan: &mut Scan) {
        if !std::mem::take(&mut self.has_points) {
            scan.fail("it has no m/z or intensity array; export the file again".into());
        }
        let axes =
            [("IMS:1000050", "pixel_x"), ("IMS:1000051", "pixel_y"), ("IMS:1000052", "pixel_z")];
        for (accession, column) in axes {
            let text = scan.term(accession).map_or("", |term| &term.value);
            match whole_number(text).filter(|place| (0..1 << 31).contains(place)) {
                Some(place) => scan.terms.push(Term::plain(column, place.to_string())),
                None if column == "pixel_z" => {}
                None => scan
                    .fail(format!("its {column} is given as '{text:.40}'; export the file again")),
            }
        }
    }
}
