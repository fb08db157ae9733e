//! Delimited text and spreadsheets as cells. What the cells mean is decided in Python.

mod cells;
mod number;
mod pairs;
mod record;
mod separator;
mod sheets;

pub use cells::{Cells, MAX_BYTES};
pub use number::kind;
pub use pairs::Pairs;
pub use separator::guess_separator;
pub use sheets::{SheetError, sheets_as_text};
