//! The store keeps finished simulations in SQLite. `docs/outputs.md` gives the format.

use crate::error::{Error, Result, refuse};
use crate::faults;
use crate::mechanics::FailureMode;
use rusqlite::{Connection, ErrorCode, OptionalExtension, params};
use serde::{Deserialize, Serialize};
use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};

pub const FILE_NAME: &str = "samples.sqlite";
/// SQLite's `user_version`. A change to the tables needs a new number, a migration, and a fixture in `tests/stores`.
const FORMAT: i64 = 1;
/// SQLite's `application_id`: "PRMC".
const APPLICATION: i64 = 0x5052_4d43;

const TABLES: &str = "
    CREATE TABLE notes (name TEXT PRIMARY KEY, value BLOB NOT NULL);
    CREATE TABLE simulations (
        seed INTEGER NOT NULL, sample_level INTEGER NOT NULL, sample INTEGER NOT NULL, level INTEGER NOT NULL,
        variant INTEGER NOT NULL, quantities TEXT NOT NULL, curve BLOB NOT NULL, bond_updates REAL NOT NULL,
        floored_share REAL NOT NULL, retries INTEGER NOT NULL, backend TEXT NOT NULL,
        PRIMARY KEY (seed, sample_level, sample, level, variant)
    );";

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Variant {
    Plain = 0,
    /// At a quarter of the speed.
    Slow = 1,
    /// At the mean material.
    Uniform = 2,
}

/// Names one simulation of a seed: a sample's realisation, on its own level or on the one below.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Key {
    pub sample_level: usize,
    pub sample: usize,
    pub level: usize,
    pub variant: Variant,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Outcome {
    pub quantities: Vec<f64>,
    /// Displacement and load.
    pub curve: Vec<[f32; 2]>,
    /// Those of failed tries included.
    pub bond_updates: f64,
    /// The share of the particles at which the field was raised to its floor.
    pub floored_share: f64,
    /// How often it was redone, because it blew up or did not converge.
    pub retries: u32,
    pub backend: String,
    /// What ended it. It is `None` if nothing failed, and its peak load is then no strength.
    pub failure_mode: Option<FailureMode>,
}

pub struct Store {
    connection: Connection,
    path: PathBuf,
    /// The system releases it when the process ends, however that happens.
    _lock: File,
}

impl Store {
    /// Opens the folder's store, or makes one, for this process alone.
    pub fn open(folder: &Path) -> Result<Self> {
        let (path, lock_path) = (folder.join(FILE_NAME), folder.join("samples.lock"));
        std::fs::create_dir_all(folder).map_err(|cause| Error::cannot_write(folder, cause))?;
        let lock = File::options()
            .append(true)
            .create(true)
            .open(&lock_path)
            .map_err(|cause| Error::cannot_write(&lock_path, cause))?;
        match lock.try_lock() {
            Ok(()) => {}
            Err(TryLockError::WouldBlock) => {
                refuse!("another perimc is using {}. Wait for it, or choose another --out", folder.display())
            }
            Err(TryLockError::Error(cause)) => {
                refuse!("cannot lock {}: {cause}. Choose an --out on a file system with locks", lock_path.display())
            }
        }
        let connection = Connection::open(&path).map_err(|cause| failure(&path, &cause))?;
        let store = Self { connection, path, _lock: lock };
        let number = |query: &str| store.checked(store.connection.query_row(query, [], |row| row.get::<_, i64>(0)));
        match (number("PRAGMA application_id")?, number("PRAGMA user_version")?) {
            (0, 0) if number("SELECT count(*) FROM sqlite_master")? == 0 => {
                let marks = format!("PRAGMA application_id = {APPLICATION}; PRAGMA user_version = {FORMAT};");
                store.checked(store.connection.execute_batch(&format!("BEGIN; {marks} {TABLES} COMMIT;")))?;
            }
            (APPLICATION, FORMAT) => {}
            (APPLICATION, newer @ FORMAT..) => refuse!(
                "{} has format {newer}, from a newer perimc; this one reads up to {FORMAT}. \
                 Upgrade perimc, or choose another --out",
                store.path.display()
            ),
            _ => refuse!("{} is not a perimc store. Choose another --out", store.path.display()),
        }
        if let Some(pages) = faults::injected("store_pages") {
            number(&format!("PRAGMA max_page_count = {pages}"))?;
        }
        Ok(store)
    }

    fn checked<T>(&self, result: rusqlite::Result<T>) -> Result<T> {
        result.map_err(|cause| failure(&self.path, &cause))
    }

    pub fn note(&self, name: &str) -> Result<Option<Vec<u8>>> {
        self.checked(
            self.connection.query_row("SELECT value FROM notes WHERE name = ?", [name], |row| row.get(0)).optional(),
        )
    }

    /// A note that holds JSON.
    pub fn parsed<T: serde::de::DeserializeOwned>(&self, name: &str) -> Result<Option<T>> {
        self.note(name)?
            .map(|bytes| serde_json::from_slice(&bytes).map_err(|cause| damaged(&self.path, &cause)))
            .transpose()
    }

    /// Each note whose name starts with `prefix`, by the rest of its name.
    pub fn notes(&self, prefix: &str) -> Result<Vec<(String, Vec<u8>)>> {
        let query = "SELECT substr(name, length(?1) + 1), value FROM notes WHERE instr(name, ?1) = 1";
        let mut statement = self.checked(self.connection.prepare(query))?;
        self.checked(statement.query_map([prefix], |row| Ok((row.get(0)?, row.get(1)?))).and_then(Iterator::collect))
    }

    /// Writes all of the notes, or none.
    pub fn set_notes(&self, notes: &[(String, &[u8])]) -> Result<()> {
        self.checked(self.connection.unchecked_transaction().and_then(|transaction| {
            for (name, value) in notes {
                transaction.execute("INSERT OR REPLACE INTO notes VALUES (?, ?)", params![name, value])?;
            }
            transaction.commit()
        }))
    }

    pub fn is_empty(&self) -> Result<bool> {
        self.checked(self.connection.query_row("SELECT NOT EXISTS (SELECT 1 FROM simulations)", [], |row| row.get(0)))
    }

    /// Every outcome of a seed. Each must hold `quantities` values.
    pub fn outcomes(&self, seed: u64, quantities: usize) -> Result<Vec<(Key, Outcome)>> {
        let mut statement = self.checked(self.connection.prepare("SELECT * FROM simulations WHERE seed = ?"))?;
        let read = |row: &rusqlite::Row| {
            let index = |column: usize| row.get::<_, u32>(column).map(|value| value as usize);
            let variant = [Variant::Plain, Variant::Slow, Variant::Uniform].get(index(4)?).copied();
            let key = Key {
                sample_level: index(1)?,
                sample: index(2)?,
                level: index(3)?,
                variant: variant.ok_or(rusqlite::Error::InvalidQuery)?,
            };
            let values = serde_json::from_str(&row.get::<_, String>(5)?)
                .ok()
                .filter(|values: &Vec<f64>| values.len() == quantities);
            let curve: Vec<f32> =
                row.get::<_, Vec<u8>>(6)?.as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes)).collect();
            let outcome = Outcome {
                quantities: values.ok_or(rusqlite::Error::InvalidQuery)?,
                curve: curve.as_chunks().0.into(),
                bond_updates: row.get(7)?,
                floored_share: row.get(8)?,
                retries: row.get(9)?,
                backend: row.get(10)?,
                failure_mode: Some(FailureMode::Fracture),
            };
            Ok((key, outcome))
        };
        self.checked(statement.query_map([seed as i64], read).and_then(Iterator::collect))
    }

    /// Writes all of the outcomes, or none.
    pub fn add(&self, seed: u64, outcomes: &[(Key, Outcome)]) -> Result<()> {
        self.checked(self.connection.unchecked_transaction().and_then(|transaction| {
            for (key, outcome) in outcomes {
                let curve: Vec<u8> = outcome.curve.iter().flatten().flat_map(|value| value.to_le_bytes()).collect();
                let [sample_level, sample, level] = [key.sample_level, key.sample, key.level].map(|index| index as i64);
                let (quantities, Outcome { bond_updates, floored_share, retries, backend, .. }) =
                    (serde_json::json!(outcome.quantities).to_string(), outcome);
                transaction
                    .prepare_cached("INSERT INTO simulations VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)")?
                    .execute(params![
                        seed as i64,
                        sample_level,
                        sample,
                        level,
                        key.variant as i64,
                        quantities,
                        curve,
                        bond_updates,
                        floored_share,
                        retries,
                        backend
                    ])?;
            }
            transaction.commit()
        }))
    }
}

fn failure(path: &Path, cause: &rusqlite::Error) -> Error {
    match cause.sqlite_error_code() {
        None | Some(ErrorCode::NotADatabase | ErrorCode::DatabaseCorrupt | ErrorCode::Unknown) => damaged(path, cause),
        Some(_) => Error::cannot_write(path, cause),
    }
}

fn damaged(path: &Path, cause: &dyn std::fmt::Display) -> Error {
    Error::Input(format!(
        "{} is damaged, or is no perimc store ({cause}). Restore it from a copy, or choose another --out",
        path.display()
    ))
}
