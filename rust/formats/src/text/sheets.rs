//! The sheets of an Excel workbook as tab-separated text, so that one set of rules reads both.

use std::collections::BTreeSet;
use std::fmt::Write;
use std::io::{Cursor, Read, Seek};

use calamine::{Data, DataRef, Reader, SheetType, Xls, XlsError, XlsOptions, Xlsx, XlsxError};

/// A longer run of empty columns is cut to this, as each would cost a cell in every row.
const WIDEST_GAP: u32 = 64;
/// How many bytes of text each cell of the limit may stand for.
const CELL_BYTES: usize = 8;

#[derive(Debug, thiserror::Error)]
pub enum SheetError {
    #[error("the workbook is damaged ({0}); open it in a spreadsheet and save it again")]
    Damaged(String),
    #[error("the workbook has a password; save it without one")]
    Password,
    #[error(
        "the workbook has more cells or text than the limit that the memory sets; save it as CSV"
    )]
    TooLarge,
    #[error("interrupted")]
    Interrupted,
}

impl From<XlsxError> for SheetError {
    fn from(error: XlsxError) -> Self {
        Self::Damaged(error.to_string())
    }
}

impl From<XlsError> for SheetError {
    fn from(error: XlsError) -> Self {
        match error {
            XlsError::Password => Self::Password,
            XlsError::CellLimitExceeded { .. } => Self::TooLarge,
            _ => Self::Damaged(error.to_string()),
        }
    }
}

/// Whether this is a compound file with Excel's stream at its root. Instruments write others.
pub fn is_xls(file: impl Read + Seek) -> bool {
    cfb::CompoundFile::open(file)
        .is_ok_and(|file| file.is_stream("Workbook") || file.is_stream("Book"))
}

/// Each sheet's name and text, with row n on line n. All together have at most `limit` cells.
pub fn sheets_as_text(
    workbook: &[u8],
    limit: usize,
    is_interrupted: impl Fn() -> bool,
) -> Result<Vec<(String, String)>, SheetError> {
    let mut writer = SheetWriter { cells: Vec::new(), text: String::new(), room: limit };
    let mut sheets = Vec::new();
    let add = |writer: &mut SheetWriter, position, value: &DataRef| {
        if is_interrupted() { Err(SheetError::Interrupted) } else { writer.add(position, value) }
    };
    if workbook.starts_with(b"PK") {
        let mut workbook = Xlsx::new(Cursor::new(workbook))?;
        for name in worksheets(workbook.sheets_metadata()) {
            // Cell by cell: a whole range would be as large as its two farthest cells make it.
            let mut cells = workbook.worksheet_cells_reader(&name)?;
            while let Some(cell) = cells.next_cell()? {
                add(&mut writer, cell.get_position(), cell.get_value())?;
            }
            sheets.push((name, writer.finish()?));
        }
    } else {
        let mut options = XlsOptions::default();
        // The library holds every sheet as a whole range, whose cells are larger than ours.
        options.max_cells = limit / 4;
        let mut workbook = Xls::new_with_options(Cursor::new(workbook), options)?;
        for name in worksheets(workbook.sheets_metadata()) {
            let range = workbook.worksheet_range(&name)?;
            let (top, left) = range.start().unwrap_or_default();
            for (row, column, value) in range.used_cells() {
                add(&mut writer, (top + row as u32, left + column as u32), &borrowed(value))?;
            }
            sheets.push((name, writer.finish()?));
        }
    }
    Ok(sheets)
}

fn worksheets(sheets: &[calamine::Sheet]) -> Vec<String> {
    let with_cells = sheets.iter().filter(|sheet| sheet.typ == SheetType::WorkSheet);
    with_cells.map(|sheet| sheet.name.clone()).collect()
}

fn borrowed(value: &Data) -> DataRef<'_> {
    match value {
        Data::String(text) | Data::DateTimeIso(text) | Data::DurationIso(text) => {
            DataRef::SharedString(text)
        }
        Data::Int(number) => DataRef::Int(*number),
        Data::Float(number) => DataRef::Float(*number),
        Data::Bool(flag) => DataRef::Bool(*flag),
        Data::DateTime(time) => DataRef::DateTime(*time),
        Data::Error(error) => DataRef::Error(error.clone()),
        Data::Empty => DataRef::Empty,
    }
}

/// Collects the cells of one sheet at a time, since only all of them show which columns are empty.
struct SheetWriter {
    /// The row and column of each cell, and where its text ends.
    cells: Vec<((u32, u32), usize)>,
    text: String,
    /// How many more cells the workbook may have, blank ones too.
    room: usize,
}

impl SheetWriter {
    fn add(&mut self, position: (u32, u32), value: &DataRef) -> Result<(), SheetError> {
        if *value == DataRef::Empty {
            return Ok(());
        }
        if self.cells.last().is_some_and(|before| position <= before.0) {
            return Err(SheetError::Damaged(format!("row {} is out of order", position.0)));
        }
        if (2 * self.cells.len()).max(self.text.len() / CELL_BYTES) >= self.room {
            return Err(SheetError::TooLarge);
        }
        write_cell(&mut self.text, value).expect("a String takes any text");
        self.cells.push((position, self.text.len()));
        Ok(())
    }

    fn finish(&mut self) -> Result<String, SheetError> {
        let (cells, texts) = (std::mem::take(&mut self.cells), std::mem::take(&mut self.text));
        let mut used = BTreeSet::new();
        used.extend(cells.iter().map(|((_, column), _)| *column));
        let (mut places, mut last) = (Vec::with_capacity(used.len()), (0, 0));
        for column in used {
            last = (column, last.1 + (column - last.0).min(WIDEST_GAP + 1));
            places.push(last);
        }
        let mut text = String::with_capacity(texts.len() + cells.len() + 1);
        let (mut start, mut last_row, mut last_place, mut count) = (0, 0, 0, 0);
        for ((row, column), end) in cells {
            let place = places[places.partition_point(|each| each.0 < column)].1;
            let lines = (row - last_row) as usize;
            let tabs = (place - if lines > 0 { 0 } else { last_place }) as usize;
            count += lines + tabs;
            if count > self.room {
                return Err(SheetError::TooLarge);
            }
            text.extend(std::iter::repeat_n('\n', lines).chain(std::iter::repeat_n('\t', tabs)));
            text.push_str(&texts[start..end]);
            (start, last_row, last_place) = (end, row, place);
        }
        text.push('\n');
        self.room = self.room.saturating_sub(count.max(texts.len() / CELL_BYTES));
        Ok(text)
    }
}

fn write_cell(text: &mut String, value: &DataRef) -> std::fmt::Result {
    let mut quoted =
        |cell: &str| write!(text, "\"{}\"", cell.replace('"', "\"\"").replace(['\r', '\n'], " "));
    match value {
        DataRef::String(cell) | DataRef::DateTimeIso(cell) | DataRef::DurationIso(cell) => {
            quoted(cell)
        }
        DataRef::SharedString(cell) => quoted(cell),
        DataRef::Int(number) => write!(text, "{number}"),
        DataRef::Float(number) => write!(text, "{number}"),
        DataRef::Bool(flag) => write!(text, "{flag}"),
        // As text, so that a number that the spreadsheet turned into a date is reported.
        DataRef::DateTime(time) if time.is_datetime() && (0.0..3e6).contains(&time.as_f64()) => {
            let (year, month, day, hour, minute, second, _) = time.to_ymd_hms_milli();
            write!(text, "{year}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}")
        }
        DataRef::DateTime(time) => write!(text, "{} days", time.as_f64()),
        DataRef::Error(error) => write!(text, "{error}"),
        DataRef::Empty => Ok(()),
    }
}
