//! The machinery that reads a config file: its syntax, and its validation against the schema. It knows no key by name.

pub mod quantities;
#[cfg(test)]
mod reference;
pub mod syntax;
pub mod validation;
