//! This module splits the lines of an Abaqus deck into their fields and options.

/// The options that have no value, and so cannot be told from data by an equals sign.
const FLAGS: [&str; 3] = ["generate", "internal", "unsorted"];

pub struct Keyword {
    /// In lower case, without the star or any blank, as Abaqus compares it.
    pub name: String,
    options: Vec<(String, String)>,
}

/// The fields between commas. A comma within quotes is part of a name.
pub fn fields(line: &str) -> Vec<&str> {
    let mut quoted = false;
    let separates = |c: char| {
        quoted ^= c == '"';
        c == ',' && !quoted
    };
    line.split(separates).map(str::trim).collect()
}

/// A name as Abaqus compares it: without quotes, and in lower case.
pub fn plain_name(name: &str) -> String {
    name.replace('"', "").trim().to_lowercase()
}

fn without_blanks(word: &str) -> String {
    word.split_whitespace().collect::<String>().to_lowercase()
}

/// Whether `next` carries on the keyword line `line`. Some programs leave a comma at the end of a finished one.
pub fn continues(line: &str, next: &str) -> bool {
    let is_flag = || FLAGS.contains(&without_blanks(fields(next)[0]).as_str());
    line.ends_with(',') && !next.starts_with('*') && (next.contains('=') || is_flag())
}

impl Keyword {
    pub fn parse(line: &str) -> Self {
        let fields = fields(line);
        let option = |field: &&str| {
            let (key, value) = field.split_once('=').unwrap_or((field, ""));
            (without_blanks(key), value.trim().trim_matches('"').into())
        };
        Self {
            name: without_blanks(fields[0].trim_start_matches('*')),
            options: fields[1..].iter().map(option).collect(),
        }
    }

    /// An option's value as it is written, which matters for a path.
    pub fn text(&self, key: &str) -> Option<&str> {
        self.options.iter().find(|(own, _)| own == key).map(|(_, value)| value.as_str())
    }

    pub fn option(&self, key: &str) -> Option<String> {
        self.text(key).map(plain_name)
    }
}
