//! Delimited text and spreadsheets as cells. What the cells mean is decided in Python.

mod cells;
mod labels;
mod number;
mod pairs;
mod record;
mod separator;
mod sheets;

pub use cells::{Cells, MAX_BYTES, Splitting, TooManyCells};
pub use labels::{changes, groups, texts};
pub use number::kind;
pub use pairs::Pairs;
pub use separator::guess_separator;
pub use sheets::{SheetError, is_xls, sheets_as_text};
