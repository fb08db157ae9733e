//! Rows to and from Arrow lists of Float64, without copying.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use arrow_array::{Array, ArrayRef, Float64Array, LargeListArray};
use arrow_buffer::{Buffer, NullBuffer, OffsetBuffer, ScalarBuffer};
use arrow_schema::{DataType, Field};
use pyo3::prelude::*;
use specprep_kernels::{Ragged, Row};

use crate::error::SpecprepError;

/// A null list becomes an empty row, and a null value NaN.
pub fn import(chunks: &[ArrayRef]) -> PyResult<Ragged> {
    let mut rows = Vec::new();
    for chunk in chunks {
        let wrong = || {
            SpecprepError::new_err(format!("expected lists of Float64, not {}", chunk.data_type()))
        };
        let lists = chunk.as_list_opt::<i64>().ok_or_else(wrong)?;
        let numbers = lists.values().as_primitive_opt::<Float64Type>().ok_or_else(wrong)?;
        let values = Row::whole(Arc::new(numbers.values().clone()));
        for (i, ends) in lists.offsets().windows(2).enumerate() {
            let start = ends[0] as usize;
            let len = if lists.is_null(i) { 0 } else { ends[1] as usize - start };
            rows.push(if numbers.null_count() > 0 && numbers.slice(start, len).null_count() > 0 {
                let filled = numbers
                    .slice(start, len)
                    .iter()
                    .map(|v| v.unwrap_or(f64::NAN))
                    .collect::<Vec<_>>();
                filled.into()
            } else {
                values.part(start..start + len)
            });
        }
    }
    Ok(Ragged(rows))
}

struct Bytes(Row);

impl AsRef<[u8]> for Bytes {
    fn as_ref(&self) -> &[u8] {
        bytemuck::cast_slice(&self.0)
    }
}

/// `values` holds `rows` end to end. With `valid`, the rows go where it is true, among null lists.
pub fn export(rows: &Ragged, values: Row, valid: Option<&[bool]>) -> PyResult<ArrayRef> {
    let mut lens = rows.iter().map(|row| row.len());
    let offsets = match valid {
        None => OffsetBuffer::from_lengths(lens),
        Some(valid) if valid.iter().filter(|&&v| v).count() == rows.len() => {
            let len = |&valid: &bool| if valid { lens.next().unwrap_or(0) } else { 0 };
            OffsetBuffer::from_lengths(valid.iter().map(len))
        }
        Some(_) => return Err(SpecprepError::new_err("the mask does not fit the rows")),
    };
    let values = if values.is_empty() {
        Vec::new().into()
    } else {
        ScalarBuffer::from(Buffer::from(bytes::Bytes::from_owner(Bytes(values))))
    };
    let item = Arc::new(Field::new_list_field(DataType::Float64, true));
    let numbers = Arc::new(Float64Array::new(values, None));
    Ok(Arc::new(LargeListArray::new(item, offsets, numbers, valid.map(NullBuffer::from))))
}
