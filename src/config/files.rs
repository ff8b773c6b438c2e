//! This module reads the files that a config names, and keeps their bytes so that a store or a rank can restore them.

use super::curve::{self, Wanted};
use super::{Config, Shape, units};
use crate::error::{Error, Result, refuse};
use crate::mesh::Mesh;
use crate::{limits, text};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// The files that a config names or that its meshes include, by their paths from the config's folder.
pub type Files = BTreeMap<String, Arc<Vec<u8>>>;

#[derive(Clone, Copy)]
pub(super) enum FileSource<'a> {
    /// The config's folder.
    Folder(&'a Path),
    /// What a store or another rank kept.
    Kept(&'a Files),
}

fn path_within(folder: &Path, name: &str) -> PathBuf {
    folder.join(name.replace('\\', "/"))
}

impl FileSource<'_> {
    /// Gives a file, if it is within a limit of bytes.
    fn read(self, name: &str, limit: u64) -> Result<Arc<Vec<u8>>> {
        match self {
            Self::Folder(folder) => text::read_bytes(&path_within(folder, name), limit).map(Arc::new),
            Self::Kept(files) => files.get(name).cloned().ok_or(Error::Input(format!("{name} was not kept"))),
        }
    }

    /// Gives a file that `deck` includes. A deck may come from anyone, and what it includes is copied into the store,
    /// so the file must lie below the config's folder or the deck's own, after links are followed.
    fn read_included(self, name: &str, deck: &str) -> Result<Arc<Vec<u8>>> {
        if let Self::Folder(folder) = self
            && let Ok(real) = path_within(folder, name).canonicalize()
        {
            let deck = path_within(folder, deck);
            let is_below =
                |root: &Path| Path::new(".").join(root).canonicalize().is_ok_and(|root| real.starts_with(root));
            if !is_below(folder) && !deck.parent().is_some_and(is_below) {
                refuse!("the included file {name} lies outside the config's folder. Move it beside the deck");
            }
            if !real.is_file() {
                refuse!("the included {name} is no file. Check the path");
            }
        }
        self.read(name, limits::MESH_BYTES)
    }
}

impl Config {
    pub(super) fn read_files(&mut self, source: FileSource) -> Result<()> {
        for (key, shape) in self.part.shapes() {
            let Shape::Mesh { file, unit, .. } = shape else { continue };
            units::LENGTH.factor(unit).map_err(|cause| Error::Input(format!("{key}.unit: {cause}")))?;
            if !self.meshes.contains_key(file) {
                let mesh =
                    read_mesh(file, source, &mut self.files).map_err(|error| error.within(format!("{key}.file")))?;
                self.meshes.insert(file.clone(), Arc::new(mesh));
            }
        }
        self.read_curve(source)
    }

    fn read_curve(&mut self, source: FileSource) -> Result<()> {
        let measured = &self.spec.measured;
        let Some(file) = &measured.curve else {
            let named = [("displacement", &measured.displacement_column), ("load", &measured.load_column)];
            if let Some((key, _)) = named.iter().find(|(_, name)| name.is_some()) {
                refuse!("measured.{key}_column: has no effect without a `curve`. Remove it");
            }
            return Ok(());
        };
        let bytes = source.read(file, limits::CURVE_BYTES).map_err(|error| error.within("measured.curve"))?;
        let gauge = self.part.gauges.first();
        let wanted = Wanted {
            gauge: gauge.map(|gauge| gauge.name.as_str()),
            is_opening: gauge.is_some_and(|gauge| gauge.to.is_some()),
            displacement_column: measured.displacement_column.as_deref(),
            load_column: measured.load_column.as_deref(),
        };
        let placed = |message: &String| format!("measured.curve: {file}: {message}");
        self.measurements = match (curve::parse(&bytes, &wanted), source) {
            (Ok(measurements), _) => measurements,
            (Err(cause), FileSource::Folder(_)) => return Err(Error::Input(placed(&cause))),
            // A curve is only drawn, so one that an earlier version accepted must not keep its store from opening.
            (Err(cause), FileSource::Kept(_)) => curve::Measurements { curves: Vec::new(), warnings: vec![cause] },
        };
        self.measurements.warnings.iter_mut().for_each(|warning| *warning = placed(warning));
        self.files.insert(file.clone(), bytes);
        Ok(())
    }
}

/// Adds the mesh's file, and each that it includes, to `kept`.
fn read_mesh(file: &str, source: FileSource, kept: &mut Files) -> Result<Mesh> {
    let bytes = source.read(file, limits::MESH_BYTES)?;
    let mut include = |name: &str| {
        let included = source.read_included(name, file).map_err(|error| error.to_string())?;
        kept.insert(name.into(), included.clone());
        Ok(included)
    };
    let mesh = Mesh::parse(file, &bytes, &mut include).map_err(|cause| Error::Input(format!("{file}: {cause}")))?;
    kept.insert(file.into(), bytes);
    Ok(mesh)
}
