//! The sheets of an xlsx workbook as tab-separated text, so that one set of rules reads both.

use std::fmt::Write;
use std::io::Cursor;

use calamine::{DataRef, Reader, SheetType, Xlsx, XlsxError};

#[derive(Debug, thiserror::Error)]
pub enum SheetError {
    #[error("the workbook is damaged ({0}); open it in a spreadsheet and save it again")]
    Damaged(String),
    #[error("the workbook holds more than the limit of {} MiB; save it as CSV", .0 >> 20)]
    TooLarge(usize),
    #[error("interrupted")]
    Interrupted,
}

impl From<XlsxError> for SheetError {
    fn from(error: XlsxError) -> Self {
        Self::Damaged(error.to_string())
    }
}

/// Each sheet's name and text, with row n on line n. All texts together stay within about `limit`.
pub fn sheets_as_text(
    workbook: &[u8],
    limit: usize,
    is_interrupted: impl Fn() -> bool,
) -> Result<Vec<(String, String)>, SheetError> {
    let mut workbook = Xlsx::new(Cursor::new(workbook))?;
    let mut sheets = Vec::new();
    let mut used = 0;
    for sheet in workbook.sheets_metadata().to_vec() {
        if sheet.typ != SheetType::WorkSheet {
            continue;
        }
        // Cell by cell: a whole range would be as large as its two farthest cells make it.
        let mut cells = workbook.worksheet_cells_reader(&sheet.name)?;
        let (mut text, mut before) = (String::new(), None);
        while let Some(cell) = cells.next_cell()? {
            if is_interrupted() {
                return Err(SheetError::Interrupted);
            }
            if *cell.get_value() == DataRef::Empty {
                continue;
            }
            let (row, column) = cell.get_position();
            if Some((row, column)) <= before {
                return Err(SheetError::Damaged(format!("row {row} is out of order")));
            }
            let (last_row, last_column) = before.replace((row, column)).unwrap_or((0, 0));
            let lines = (row - last_row) as usize;
            let tabs = (column - if lines > 0 { 0 } else { last_column }) as usize;
            if (used + text.len()).saturating_add(lines).saturating_add(tabs) > limit {
                return Err(SheetError::TooLarge(limit));
            }
            text.extend(std::iter::repeat_n('\n', lines).chain(std::iter::repeat_n('\t', tabs)));
            write_cell(&mut text, cell.get_value()).expect("a String takes any text");
        }
        text.push('\n');
        used += text.len();
        sheets.push((sheet.name, text));
    }
    Ok(sheets)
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
