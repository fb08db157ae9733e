//! The file parsers that are worth having in Rust. They take bytes and know nothing of Python.

pub mod bruker;
pub mod text;
pub mod xml;
pub mod zip_member;
