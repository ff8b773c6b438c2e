//! Opens an output folder's store, and checks that it belongs to this model.

use super::Summary;
use crate::config::{Config, Files, Spec};
use crate::error::{Result, refuse};
use crate::problem::Problem;
use crate::problem::{LoadingRate, MODEL_REVISION};
use crate::store::{self, Store};
use crate::text::excerpt;
use serde::Serialize;
use serde_json::Value;
use std::path::Path;
use std::sync::Arc;

const FILE_PREFIX: &str = "file/";
const PEAKS_MODEL: &str = "peaks_model";

pub struct Folder {
    pub(super) store: Store,
}

fn json(value: &impl Serialize) -> Vec<u8> {
    serde_json::to_vec(value).expect("plain data")
}

impl Folder {
    /// Opens or makes the folder for a problem, which takes the stored loading rate if there is one.
    pub fn open(path: &Path, problem: &mut Problem) -> Result<Self> {
        if !path.join(store::FILE_NAME).exists() {
            // A config that the trials refuse leaves no folder behind.
            problem.loading_rate()?;
        }
        let folder = Self { store: Store::open(path)? };
        match folder.stored(path)? {
            // With no sample in it, the folder has nothing to lose.
            Some((stored, loading_rate)) if !folder.store.is_empty()? => {
                let differences = differences(&stored, &problem.config);
                if !differences.is_empty() {
                    refuse!(
                        "{} holds samples of a different model, and is left as it is: {}. Choose another --out, or \
                         restore the config",
                        path.display(),
                        differences.join("; ")
                    );
                }
                if let Some(reason) = problem.corrected_since(folder.store.parsed("model_revision")?.unwrap_or(0))? {
                    refuse!(
                        "{} holds samples from before a correction to the model: {reason}. It is left as it is, and \
                         `perimc report` still reads it. Choose another --out",
                        path.display()
                    );
                }
                problem.adopt(loading_rate);
            }
            _ => folder.keep(problem, None)?,
        }
        Ok(folder)
    }

    /// The problem and the result of the last finished run in a folder.
    pub fn reopen(path: &Path) -> Result<(Self, Problem, Summary)> {
        if !path.join(store::FILE_NAME).is_file() {
            refuse!("{} has no {}. Give the folder that `perimc run` wrote", path.display(), store::FILE_NAME);
        }
        let folder = Self { store: Store::open(path)? };
        let (Some((config, loading_rate)), Some(summary)) = (folder.stored(path)?, folder.store.parsed("summary")?)
        else {
            refuse!("the run in {} has not finished. Run its command again to resume it", path.display());
        };
        let mut problem = Problem::new(config)?;
        problem.adopt(loading_rate);
        Ok((folder, problem, summary))
    }

    fn stored(&self, path: &Path) -> Result<Option<(Config, LoadingRate)>> {
        let (Some(spec), Some(loading_rate)) = (self.store.parsed("config")?, self.store.parsed("pace")?) else {
            return Ok(None);
        };
        let files: Files =
            self.store.notes(FILE_PREFIX)?.into_iter().map(|(name, bytes)| (name, Arc::new(bytes))).collect();
        Ok(Some((Config::restore(spec, &files, &path.join(store::FILE_NAME).display().to_string())?, loading_rate)))
    }

    /// Stores the config and its files, with the result that belongs to them.
    pub(super) fn keep(&self, problem: &Problem, summary: Option<&Summary>) -> Result<()> {
        let own = [
            ("config", json(&problem.config.spec)),
            ("pace", json(problem.loading_rate()?)),
            ("model_revision", json(&MODEL_REVISION)),
        ];
        let own: Vec<_> = own.into_iter().chain(summary.map(|summary| ("summary", json(summary)))).collect();
        let files = problem.config.files.iter().map(|(name, bytes)| (format!("{FILE_PREFIX}{name}"), &bytes[..]));
        self.store
            .set_notes(&own.iter().map(|(name, bytes)| (name.to_string(), &bytes[..])).chain(files).collect::<Vec<_>>())
    }
}

/// Opens the store of a `tail` or a `fit` of this config. Their samples never mix with another model's, but their
/// report would take the place of its report, so such a folder is refused.
pub(super) fn open_for_peaks(path: &Path, spec: &Spec) -> Result<Store> {
    let (store, model) = (Store::open(path)?, model_keys(spec));
    let mut differences = Vec::new();
    if let Some(stored) = store.parsed::<Value>(PEAKS_MODEL)? {
        compare("", &stored, &model, &mut differences);
    }
    // Until a result is written, the folder has nothing to lose.
    if !differences.is_empty() && path.join("report.html").exists() {
        refuse!(
            "{} holds the result of a different model, and is left as it is: {}. Choose another --out, or restore \
             the config",
            path.display(),
            differences.join("; ")
        );
    }
    store.set_notes(&[(PEAKS_MODEL.into(), &json(&model))])?;
    Ok(store)
}

/// The keys that shape a sample, with their values.
pub(super) fn model_keys(spec: &Spec) -> Value {
    let mut spec =
        Spec { schema: None, name: None, estimator: Default::default(), measured: Default::default(), ..spec.clone() };
    spec.loading.max_displacement = None;
    spec.labelled()
}

/// The keys that would change a sample, where they differ.
fn differences(stored: &Config, given: &Config) -> Vec<String> {
    let mut found = Vec::new();
    compare("", &model_keys(&stored.spec), &model_keys(&given.spec), &mut found);
    let changed = |name: &&String| stored.meshes.get(*name).is_some_and(|mesh| **mesh != *given.meshes[*name]);
    found.extend(given.meshes.keys().filter(changed).map(|name| format!("the mesh {name} has changed")));
    found
}

fn compare(path: &str, stored: &Value, given: &Value, found: &mut Vec<String>) {
    match (stored, given) {
        (Value::Object(before), Value::Object(after)) => {
            for key in before.keys().chain(after.keys().filter(|key| !before.contains_key(*key))) {
                compare(format!("{path}.{key}").trim_start_matches('.'), &stored[key], &given[key], found);
            }
        }
        (Value::Array(before), Value::Array(after)) if before.len() == after.len() => {
            before
                .iter()
                .zip(after)
                .enumerate()
                .for_each(|(at, (before, after))| compare(&format!("{path}[{at}]"), before, after, found));
        }
        _ if stored != given => {
            let show = |value: &Value| if value.is_null() { "not given".into() } else { excerpt(&value.to_string()) };
            found.push(format!("{path} was {} and is now {}", show(stored), show(given)));
        }
        _ => {}
    }
}
