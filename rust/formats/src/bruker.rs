//! The bruker format.
