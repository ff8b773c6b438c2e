//! This test keeps the tables of `docs/config.md` equal to the schema.
//! `PERIMC_UPDATE_DOCS=1 cargo test reference` rewrites them.

use crate::config::{schema, units};
use serde_json::Value;

const PATH: &str = "docs/config.md";
const MARK: &str = "<!-- From here on, this page is made from the schema. -->\n";

fn one_line(text: &Value) -> String {
    text.as_str().unwrap_or("").replace('\n', " ")
}

/// The kind of value that a key takes, in words.
fn kind(key: &Value) -> String {
    let either = |options: &[Value], show: &dyn Fn(&Value) -> String| {
        let real = options.iter().filter(|option| option["type"] != "null" && **option != "null");
        real.map(show).collect::<Vec<_>>().join(" or ")
    };
    let target = super::validation::follow(schema(), key);
    if let Some(unit) = target["x-unit"].as_str() {
        return unit.into();
    } else if let Some(options) = target["anyOf"].as_array() {
        return either(options, &kind);
    } else if let Some(words) = target["enum"].as_array() {
        return either(words, &|word| format!("`{}`", one_line(word)));
    } else if let Some(name) = key["$ref"].as_str().and_then(|path| path.rsplit('/').next()) {
        return format!("[{name}](#{})", name.to_lowercase());
    }
    let name = key["type"].as_array().map_or_else(|| one_line(&key["type"]), |names| either(names, &one_line));
    match (key["prefixItems"].as_array(), key["minimum"].as_f64(), key["maximum"].as_f64()) {
        (Some(items), ..) => format!("[{}]", items.iter().map(kind).collect::<Vec<_>>().join(", ")),
        _ if name == "array" => format!("list of {}", kind(&key["items"])),
        (_, Some(least), Some(most)) => {
            format!("{name}, {} to {}", crate::text::figures(least, 10), crate::text::figures(most, 10))
        }
        _ => name,
    }
}

fn default_value(key: &Value) -> String {
    match &key["default"] {
        Value::Null | Value::Array(_) => String::new(),
        Value::Object(table) => table.get("type").map_or(String::new(), |name| format!("`{}`", one_line(name))),
        Value::Number(number) => format!("`{}`", crate::text::figures(number.as_f64().unwrap(), 10)),
        other => format!("`{}`", other.to_string().trim_matches('"')),
    }
}

fn table(object: &Value) -> String {
    let keys = object["properties"].as_object().into_iter().flatten().filter(|(name, _)| *name != "type");
    let row = |(name, key): (&String, &Value)| {
        let is_required = object["required"].as_array().is_some_and(|names| names.iter().any(|own| own == name));
        let default = if is_required { "required".into() } else { default_value(key) };
        assert!(key["description"].is_string(), "{name} has no description");
        format!("| `{name}` | {} | {default} | {} |\n", kind(key), one_line(&key["description"]))
    };
    let rows: String = keys.map(row).collect();
    if rows.is_empty() { rows } else { format!("\n| Key | Value | Default | Meaning |\n|---|---|---|---|\n{rows}") }
}

fn reference() -> String {
    let mut text = "\n## Units\n\n| Kind | Units |\n|---|---|\n".to_string();
    for kind in units::KINDS {
        let names: Vec<_> =
            kind.units.iter().filter(|unit| !unit.0.is_empty()).map(|unit| format!("`{}`", unit.0)).collect();
        text += &format!("| {} | {} |\n", kind.name, names.join(", "));
    }
    text += &format!("\n## Top level\n{}", table(schema()));
    for (name, definition) in schema()["$defs"].as_object().unwrap() {
        let mut body = table(definition);
        let mut previous = String::new();
        for variant in definition["oneOf"].as_array().into_iter().flatten() {
            let name = one_line(&variant["properties"]["type"]["const"]);
            let keys = table(variant);
            let shown = if keys == previous && !keys.is_empty() { "It has the same keys.\n" } else { &keys };
            body += &format!("\n**`{name}`**: {}\n{shown}", one_line(&variant["description"]));
            previous = keys;
        }
        if !body.is_empty() {
            let about = definition.get("description").map_or(String::new(), |text| format!("\n{}\n", one_line(text)));
            text += &format!("\n## {name}\n{about}{body}");
        }
    }
    text
}

#[test]
fn the_config_reference_matches_the_schema() {
    let page = std::fs::read_to_string(PATH).unwrap().replace("\r\n", "\n");
    let expected = format!("{}{MARK}{}", page.split(MARK).next().unwrap(), reference());
    if std::env::var_os("PERIMC_UPDATE_DOCS").is_some() {
        std::fs::write(PATH, expected).unwrap();
    } else {
        assert!(page == expected, "{PATH} is out of date. Run this test with PERIMC_UPDATE_DOCS=1");
    }
}
