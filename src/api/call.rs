//! A call is one of the program's commands, made from Rust. It goes through the command's own code, so its checks,
//! its files and its answer are the same.

use crate::cli::{Answer, embedded};
use crate::error::Error;
use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

/// Where a config is. Any path converts into it.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum ConfigSource {
    /// A file.
    File(PathBuf),
    /// The text itself. The files that it names are sought from the working folder.
    Json(String),
}

impl<P: AsRef<Path>> From<P> for ConfigSource {
    fn from(path: P) -> Self {
        Self::File(path.as_ref().into())
    }
}

/// One of perimc's commands, with its configs and its options.
///
/// ```no_run
/// let answer = perimc::Call::tail("beam.json").option("probability", 1e-6).out("results/tail").execute()?;
/// println!("{} N", answer.json["load"]["value"]);
/// # Ok::<(), perimc::Error>(())
/// ```
///
/// Calls from several threads take turns, since each uses every core.
#[derive(Debug, Clone)]
#[must_use]
pub struct Call {
    command: &'static str,
    configs: Vec<PathBuf>,
    options: Vec<OsString>,
    documents: BTreeMap<PathBuf, String>,
}

impl Call {
    fn new(command: &'static str, configs: impl IntoIterator<Item = impl Into<ConfigSource>>) -> Self {
        let mut call = Self { command, configs: Vec::new(), options: Vec::new(), documents: BTreeMap::new() };
        call.configs = configs.into_iter().map(|config| call.path_of(config.into())).collect();
        call
    }

    /// A text is named `config`, then `config_2` and so on.
    fn path_of(&mut self, config: ConfigSource) -> PathBuf {
        match config {
            ConfigSource::File(path) => path,
            ConfigSource::Json(text) => {
                let number = self.documents.len() + 1;
                let name = PathBuf::from(if number == 1 { "config".into() } else { format!("config_{number}") });
                self.documents.insert(name.clone(), text);
                name
            }
        }
    }

    /// `perimc check`: the resolved model, its cost, and a drawing.
    pub fn check(config: impl Into<ConfigSource>) -> Self {
        Self::new("check", [config])
    }

    /// `perimc simulate`: one simulation.
    pub fn simulate(config: impl Into<ConfigSource>) -> Self {
        Self::new("simulate", [config])
    }

    /// `perimc field`: realisations of the random field.
    pub fn field(config: impl Into<ConfigSource>) -> Self {
        Self::new("field", [config])
    }

    /// `perimc run`: the mean failure load and its distribution.
    pub fn run(config: impl Into<ConfigSource>) -> Self {
        Self::new("run", [config])
    }

    /// `perimc tail`. It needs the option `probability` or `load`.
    pub fn tail(config: impl Into<ConfigSource>) -> Self {
        Self::new("tail", [config])
    }

    /// `perimc sweep`. It needs the option `depths` or `vary`.
    pub fn sweep(config: impl Into<ConfigSource>) -> Self {
        Self::new("sweep", [config])
    }

    /// `perimc fit`. It needs the option `parameter`, once for each key to fit.
    pub fn fit(configs: impl IntoIterator<Item = impl Into<ConfigSource>>) -> Self {
        Self::new("fit", configs)
    }

    fn with_value(mut self, name: &str, value: &OsStr) -> Self {
        let mut word = OsString::from(format!("--{name}="));
        word.push(value);
        self.options.push(word);
        self
    }

    /// Gives `--name value`. `perimc COMMAND --help` lists the names.
    pub fn option(self, name: &str, value: impl ToString) -> Self {
        self.with_value(name, value.to_string().as_ref())
    }

    /// Gives `--name`, for an option that takes no value.
    pub fn flag(mut self, name: &str) -> Self {
        self.options.push(format!("--{name}").into());
        self
    }

    /// Replaces one value of the config, as `--set KEY=VALUE` does.
    pub fn set(self, key: &str, value: impl ToString) -> Self {
        self.option("set", format!("{key}={}", value.to_string()))
    }

    /// Chooses the output folder.
    pub fn out(self, folder: impl AsRef<Path>) -> Self {
        self.with_value("out", folder.as_ref().as_os_str())
    }

    /// Adds a specimen for a fit to predict.
    pub fn predict(mut self, config: impl Into<ConfigSource>) -> Self {
        let path = self.path_of(config.into());
        self.with_value("predict", path.as_os_str())
    }

    /// Runs the command, or resumes it, and prints nothing. Its warnings are in the answer.
    pub fn execute(&self) -> Result<Answer, Error> {
        self.execute_watched(|_| ControlFlow::Continue(()))
    }

    /// The same, and calls `watch` on this thread with each line that the command would print on standard error, and
    /// with `None` twenty times a second. `Break` stops all of perimc's work in this process with
    /// [`Error::Interrupted`]. Finished samples are kept, and the same call resumes.
    pub fn execute_watched(&self, mut watch: impl FnMut(Option<&str>) -> ControlFlow<()>) -> Result<Answer, Error> {
        let mut words = vec![OsString::from("perimc"), self.command.into()];
        words.extend(self.options.iter().cloned());
        words.push("--".into());
        words.extend(self.configs.iter().map(OsString::from));
        embedded::call(words, self.documents.clone(), &mut watch)
    }
}
