//! A page is written as `report.html`, one file that needs no network. Its figures are also saved in `plots/`.

use super::text_summary::Table;
use super::write;
use crate::error::{Error, Result};
use serde::Serialize;
use std::path::Path;

#[derive(Serialize)]
pub struct Page {
    pub title: String,
    pub headline: String,
    pub sections: Vec<Section>,
}

/// Its parts appear in this order. In a text, backticks mark code.
#[derive(Default, Serialize)]
pub struct Section {
    pub title: String,
    pub text: String,
    pub listing: Vec<[String; 2]>,
    pub warnings: Vec<String>,
    pub bullets: Vec<String>,
    pub figures: Vec<Figure>,
    pub tables: Vec<Table>,
    /// Short listings side by side, each with its title.
    pub groups: Vec<(String, Vec<[String; 2]>)>,
    pub code: Vec<String>,
    /// A config, which is folded away.
    pub config: String,
}

impl Section {
    pub fn new(title: impl Into<String>, text: impl Into<String>, figures: Vec<Figure>, tables: Vec<Table>) -> Self {
        Self { title: title.into(), text: text.into(), figures, tables, ..Self::default() }
    }
}

#[derive(Serialize)]
pub struct Figure {
    name: String,
    svg: String,
    caption: String,
}

impl Figure {
    pub fn new(name: impl Into<String>, svg: String, caption: impl Into<String>) -> Self {
        Self { name: name.into(), svg, caption: caption.into() }
    }

    pub fn save(&self, folder: &Path) -> Result<()> {
        write(&folder.join("plots").join(format!("{}.svg", self.name)), &self.svg)
    }
}

impl Page {
    pub fn write(&self, folder: &Path) -> Result<()> {
        self.sections.iter().flat_map(|section| &section.figures).try_for_each(|figure| figure.save(folder))?;
        // The name's ending turns on the escaping of every value but the figures, which escape their own text.
        let html = minijinja::Environment::new()
            .render_named_str(
                "page.html",
                include_str!("page.html"),
                minijinja::context! { page => minijinja::value::Serde(self) },
            )
            .map_err(|cause| Error::Failure(format!("the report could not be made: {cause}")))?;
        write(&folder.join("report.html"), html)
    }
}
