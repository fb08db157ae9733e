//! Python keywords as the kernels' parameters.

use pyo3::prelude::*;
use pyo3::types::{PyDict, PyFloat, PyString};
use specprep_kernels::{Parameters, Value};

use crate::error::ParameterError;

/// Far deeper than any parameter, and a stop for a list that holds itself.
const DEEPEST: usize = 8;

pub fn parameters(keywords: &Bound<PyDict>) -> PyResult<Parameters> {
    table(keywords, 0)
}

fn table(keywords: &Bound<PyDict>, depth: usize) -> PyResult<Parameters> {
    let entry = |(name, given): (Bound<PyAny>, Bound<PyAny>)| match value(&given, depth) {
        Some(value) => Ok((name.extract()?, value)),
        None => Err(ParameterError::new_err(format!("{name} cannot be {given:?}"))),
    };
    keywords.iter().map(entry).collect::<PyResult<_>>().map(Parameters)
}

fn value(given: &Bound<PyAny>, depth: usize) -> Option<Value> {
    Some(if let Ok(number) = given.cast::<PyFloat>() {
        Value::Number(number.value())
    } else if given.is_none() {
        Value::None
    } else if given.is_instance_of::<PyString>() {
        Value::Text(given.extract().ok()?)
    } else if depth == DEEPEST {
        return None;
    } else if let Ok(keywords) = given.cast::<PyDict>() {
        Value::Table(table(keywords, depth + 1).ok()?)
    } else if let Ok(items) = given.extract::<Vec<Bound<PyAny>>>() {
        Value::List(items.iter().map(|item| value(item, depth + 1)).collect::<Option<_>>()?)
    } else if let Ok(flag) = given.extract() {
        Value::Bool(flag)
    } else if let Ok(integer) = given.extract() {
        Value::Integer(integer)
    } else {
        Value::Number(given.extract().ok()?)
    })
}
