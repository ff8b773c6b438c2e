//! These modules read a config file's syntax, and validate it against the schema. They know no key by name.

pub mod quantities;
#[cfg(test)]
mod reference;
pub mod syntax;
pub mod validation;
