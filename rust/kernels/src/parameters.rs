//! A step's parameters, as its Python class hands them to its kernel.

use crate::{Error, Result};

/// A Python value, copied so that this crate needs no Python.
#[derive(Clone, Debug)]
pub enum Value {
    None,
    Bool(bool),
    Integer(i128),
    Number(f64),
    Text(String),
    List(Vec<Value>),
    Table(Parameters),
}

/// Values by name, in the order in which they were given.
#[derive(Clone, Debug, Default)]
pub struct Parameters(pub Vec<(String, Value)>);

impl Parameters {
    /// A parameter that was not given counts as `None`.
    pub fn get<T: FromValue>(&self, name: &str) -> Result<T> {
        let value = self.0.iter().find(|(key, _)| key == name).map_or(&Value::None, |(_, v)| v);
        T::from_value(value)
            .ok_or_else(|| Error::Parameter(format!("{name} must be {}", T::expected())))
    }

    pub fn text(&self, name: &str) -> Result<String> {
        self.get(name)
    }

    /// What the word that was given for a parameter stands for.
    pub fn choice<T: Copy>(&self, name: &str, choices: &[(&str, T)]) -> Result<T> {
        let word = self.text(name)?;
        choices.iter().find(|(known, _)| *known == word).map(|&(_, choice)| choice).ok_or_else(
            || {
                let words: Vec<_> = choices.iter().map(|&(known, _)| known).collect();
                Error::Parameter(format!("{name} is {}, not {word:?}", words.join(" or ")))
            },
        )
    }
}

/// A type that a parameter can have.
pub trait FromValue: Sized {
    fn from_value(value: &Value) -> Option<Self>;

    /// What a message calls this type.
    fn expected() -> String;
}

macro_rules! from_value {
    ($type:ty, $expected:literal, $($pattern:pat => $result:expr),+) => {
        impl FromValue for $type {
            fn from_value(value: &Value) -> Option<Self> {
                match value {
                    $($pattern => $result,)+
                    _ => None,
                }
            }

            fn expected() -> String {
                $expected.into()
            }
        }
    };
}

from_value!(bool, "true or false", Value::Bool(flag) => Some(*flag));
from_value!(usize, "a whole number, 0 or more", Value::Integer(n) => (*n).try_into().ok());
from_value!(f64, "a number", Value::Number(v) => Some(*v), Value::Integer(n) => Some(*n as f64));
from_value!(String, "text", Value::Text(text) => Some(text.clone()));
from_value!(Parameters, "a table", Value::Table(table) => Some(table.clone()));
from_value!((f64, f64), "a pair of numbers", Value::List(pair) => match &pair[..] {
    [first, second] => f64::from_value(first).zip(f64::from_value(second)),
    _ => None,
});

impl<T: FromValue> FromValue for Option<T> {
    fn from_value(value: &Value) -> Option<Self> {
        if matches!(value, Value::None) { Some(None) } else { T::from_value(value).map(Some) }
    }

    fn expected() -> String {
        format!("None or {}", T::expected())
    }
}

impl<T: FromValue> FromValue for Vec<T> {
    fn from_value(value: &Value) -> Option<Self> {
        let Value::List(items) = value else { return None };
        items.iter().map(T::from_value).collect()
    }

    fn expected() -> String {
        format!("a list, each item {}", T::expected())
    }
}
