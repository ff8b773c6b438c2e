//! Measured load curves, from CSV as spreadsheets save it.
//!
//! The header is the first row that has a column with a length unit and one with a force unit, or a row of such
//! units alone. Each force column is a curve; a text column, if there is one, splits the rows into several.

use super::units::{self, FORCE, Kind, LENGTH};
use crate::text::{self, excerpt};

const MOST_CURVES: usize = 24;

#[derive(Debug, Clone, PartialEq, serde::Serialize)]
pub struct Curve {
    pub name: String,
    /// Displacement and load, in SI.
    pub points: Vec<[f64; 2]>,
}

struct Row {
    line: u64,
    cells: Vec<String>,
}

/// A column's index and the SI value of its unit.
type Column = (usize, f64);

pub fn parse(bytes: &[u8]) -> Result<Vec<Curve>, String> {
    let text = text::decode(bytes);
    for delimiter in [b';', b'\t', b',', b'|'] {
        let rows = rows(&text, delimiter);
        for (at, row) in rows.iter().enumerate().take(100) {
            let (lengths, forces) = (columns(row, &LENGTH), columns(row, &FORCE));
            if let (Some(&length), false) = (lengths.first(), forces.is_empty()) {
                return curves(row, &rows[at + 1..], length, &forces, delimiter);
            }
        }
    }
    Err("no header with units was found. Name a displacement and a load column, as in \"CMOD (mm); Load (kN)\"".into())
}

fn rows(text: &str, delimiter: u8) -> Vec<Row> {
    let mut reader =
        csv::ReaderBuilder::new().delimiter(delimiter).has_headers(false).flexible(true).from_reader(text.as_bytes());
    let row = |record: csv::StringRecord| Row {
        line: record.position().map_or(0, csv::Position::line),
        cells: record.iter().map(|cell| cell.trim().trim_matches('"').trim().into()).collect(),
    };
    reader.records().flatten().map(row).filter(|row| row.cells.iter().any(|cell| !cell.is_empty())).collect()
}

/// The columns whose title ends in a unit of `kind`: `Load (kN)`, `load_N`, `F [lbf]`, `w/mm`. A title that ends in
/// a number and a unit, such as `Beam 50 mm`, describes the test and is none.
fn columns(row: &Row, kind: &Kind) -> Vec<Column> {
    let column = |(index, title): (usize, &String)| {
        let mut words =
            title.split([' ', '_', '(', ')', '[', ']', '/', '-', ',']).filter(|word| !word.is_empty()).rev();
        let unit = words.next()?;
        let described =
            title.ends_with(&format!(" {unit}")) && words.next().is_some_and(|word| text::number(word).is_ok());
        kind.factor(unit).ok().filter(|_| !described).map(|factor| (index, factor))
    };
    row.cells.iter().enumerate().filter_map(column).collect()
}

fn curves(header: &Row, rows: &[Row], length: Column, forces: &[Column], delimiter: u8) -> Result<Vec<Curve>, String> {
    if forces.len() > MOST_CURVES {
        return Err(format!("line {}: over {MOST_CURVES} load columns. Keep those to draw", header.line));
    }
    let cell = |row: &'_ Row, index: usize| row.cells.get(index).cloned().unwrap_or_default();
    let numeric = || {
        rows.iter().flat_map(|row| {
            forces.iter().chain([&length]).map(move |column| units::split(&cell(row, column.0)).0.to_string())
        })
    };
    // One cell that can be read only one way settles the decimal mark for the whole file.
    let settles = |mark: char| {
        let decimal = |cell: &String| cell.matches(mark).count() == 1 && cell.rfind([',', '.']) == cell.rfind(mark);
        numeric().any(|cell| decimal(&cell) && text::number(&if mark == '.' { swapped(&cell) } else { cell }).is_ok())
    };
    let (comma, point) = (settles(','), settles('.'));
    let read = |row: &Row, (index, factor): Column, kind: &Kind| {
        let cell = cell(row, index);
        let (digits, unit) = units::split(&cell);
        let value = match (comma, point) {
            (true, false) if digits.contains([',', '.']) => {
                text::number(&swapped(&format!("{digits}{}", if digits.contains(',') { "" } else { ",0" })))
                    .or(text::number(digits))
            }
            (false, true) if digits.contains(',') && !digits.contains('.') => {
                text::number(&format!("{digits}.0")).or(text::number(digits))
            }
            _ if digits.is_empty() => text::number(&cell),
            _ => text::number(digits),
        };
        let value = value.and_then(|value| Ok(value * if unit.is_empty() { factor } else { kind.factor(unit)? }));
        value.map_err(|cause| format!("line {}, column {}: {cause}", row.line, index + 1))
    };
    // A spreadsheet's error, such as #DIV/0!, is no comment.
    let is_comment =
        |row: &Row| row.cells[0].strip_prefix('#').is_some_and(|rest| !rest.ends_with(['!', '?']) && rest != "N/A");
    let repeats_header = |row: &Row| columns(row, &LENGTH).first() == Some(&length) && columns(row, &FORCE) == forces;
    let is_label = |index: &usize| {
        let wordy = |row: &Row| cell(row, *index).starts_with(char::is_alphabetic);
        *index != length.0 && forces.iter().all(|force| force.0 != *index) && rows.iter().all(wordy)
    };
    let label = (0..header.cells.len().min(64)).find(is_label);
    let mut curves: Vec<Curve> = Vec::new();
    for row in rows.iter().filter(|row| !repeats_header(row) && !is_comment(row)) {
        if row.cells.iter().skip(header.cells.len()).any(|cell| !cell.is_empty()) {
            let hint =
                if delimiter == b',' { "With decimal commas, separate columns by semicolons" } else { "Remove them" };
            return Err(format!("line {}: more cells than the header has. {hint}", row.line));
        }
        for &force in forces.iter().filter(|force| !cell(row, force.0).is_empty()) {
            let title = excerpt(&header.cells[force.0]);
            let name = label.map_or(title.clone(), |label| format!("{}, {title}", excerpt(&cell(row, label))));
            let point = [read(row, length, &LENGTH)?, read(row, force, &FORCE)?];
            match curves.iter().position(|curve| curve.name == name) {
                Some(at) => curves[at].points.push(point),
                None if curves.len() < MOST_CURVES => curves.push(Curve { name, points: vec![point] }),
                None => return Err(format!("line {}: over {MOST_CURVES} curves. Remove the text column", row.line)),
            }
        }
    }
    if curves.is_empty() {
        Err(format!("line {}: no rows of numbers follow the header", header.line))
    } else {
        Ok(curves)
    }
}

/// Exchanges points and commas.
fn swapped(cell: &str) -> String {
    let swap = |c| match c {
        ',' => '.',
        '.' => ',',
        other => other,
    };
    cell.chars().map(swap).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spreadsheet_forms_give_the_same_curve() {
        let forms = [
            "cmod_mm,load_N\n0,0\n0.025,1500\n0.5,250.5\n",
            "cmod_mm,load_N\nmm,N\n# a comment\n0 mm,0\n0.025 mm,1.5 kN\n0.5,250.5 N\n",
            "Beam 50 mm;tested to 2 kN\n\nCMOD (mm);Load (kN)\n0;0\n0,025;1,500\n0,5;0,2505\n;\n",
            "CMOD\tLoad\r\n[µm]\t[N]\r\n0\t0\r\n25\t1.500\r\n500\t250,5\r\n",
            "\"Load, N\",\"w, mm\"\n0,0\n\"1,500\",0.025\n250.5,0.5\n",
        ];
        for form in forms {
            let curves = parse(form.as_bytes()).unwrap();
            let points: Vec<_> = curves[0].points.iter().map(|point| point.map(crate::config::units::tidy)).collect();
            assert_eq!(points, [[0.0, 0.0], [2.5e-5, 1500.0], [5e-4, 250.5]], "{form}");
        }
    }

    #[test]
    fn a_text_column_splits_curves() {
        let curves = parse(b"curve,w_mm,P_N\nmin,1,2\nmin,2,3\nmax,1,4\n").unwrap();
        assert_eq!(curves.iter().map(|curve| curve.points.len()).collect::<Vec<_>>(), [2, 1]);
    }

    #[test]
    fn fuzz_curve() {
        let seeds = [
            "curve,w_mm,P_N\nmin,1,2.5\nmax,\"1,000.5\",4\n",
            "Beam 3\n\nCMOD (mm);Load (kN);F [N]\n0;0;1\n0,025;1,500;2\n",
        ];
        crate::testing::fuzz(&seeds.map(str::as_bytes), |bytes| parse(bytes).is_ok());
    }

    #[test]
    fn faults_name_their_line() {
        let fault = |text: &str| parse(text.as_bytes()).unwrap_err();
        assert!(fault("w,P\n1,2\n").contains("units"));
        assert!(fault("w_mm;P_N\n1;1,500\n").contains("line 2, column 2: \"1,500\" is ambiguous"));
        assert!(fault("w_mm,P_N\n0,1,2,5\n").contains("line 2: more cells"));
        assert!(fault("w_mm,P_N\n1,2\n2,n/a\n").contains("line 3"));
        assert!(fault("w_mm,P_N\n1.5,2\n#DIV/0!,3\n").contains("line 3, column 1: \"#DIV/0!\" is not a number"));
    }
}
