//! Holds the modules to the order in `docs/architecture.md`, which rules out an import cycle.

use std::path::Path;

/// The code of a file or a folder, without its tests.
fn code(path: &Path) -> String {
    match std::fs::read_dir(path) {
        Ok(entries) => entries.map(|entry| code(&entry.unwrap().path())).collect(),
        Err(_) if path.ends_with("tests.rs") => String::new(),
        Err(_) => std::fs::read_to_string(path).unwrap().split("mod tests {").next().unwrap().into(),
    }
}

#[test]
fn a_module_imports_only_those_above_it() {
    let page = code("docs/architecture.md".as_ref());
    let rows = page.split("## ").next().unwrap().lines();
    let order: Vec<&str> = rows.filter_map(|row| row.strip_prefix("| `")?.split('`').next()).collect();
    for entry in std::fs::read_dir("src").unwrap() {
        let path = entry.unwrap().path();
        let name = path.file_stem().unwrap().to_str().unwrap();
        if ["lib", "main", "testing"].contains(&name) {
            continue;
        }
        let place = order.iter().position(|&module| module == name).unwrap_or_else(|| panic!("{name} is not listed"));
        for path in code(&path).split("crate::").skip(1) {
            let end = if path.starts_with('{') { path.find('}') } else { path.find(|c: char| !c.is_alphanumeric()) };
            for used in path[..end.unwrap()].split(|c: char| !c.is_alphanumeric()) {
                assert!(!order[place + 1..].contains(&used), "{name} imports {used}");
            }
        }
    }
}
