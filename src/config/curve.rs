//! This module reads measured load curves from CSV, as spreadsheets and test machines save it.
//!
//! A header is a row that has a column with a length unit and one with a force unit. Each measured force is a curve,
//! and a text column, if there is one, splits the rows into several. `docs/files.md` has the rules in full.

mod columns;
mod tables;
#[cfg(test)]
mod tests;

pub use columns::Wanted;

use super::units::{self, FORCE, Kind, LENGTH};
use crate::text::{self, excerpt};
use columns::{Column, Pair};
use tables::{Row, Table};

const MOST_CURVES: usize = 24;

#[derive(Debug, Clone, PartialEq, serde::Serialize)]
pub struct Curve {
    pub name: String,
    /// The title of the column that gives the displacement.
    pub displacement_column: String,
    /// Displacement and load, in SI, with the signs that make both rise to the peak.
    pub points: Vec<[f64; 2]>,
}

/// What a file holds.
#[derive(Debug, Clone, Default)]
pub struct Measurements {
    pub curves: Vec<Curve>,
    /// Each tells of a choice between columns that the config did not make, or says why nothing is drawn.
    pub warnings: Vec<String>,
}

pub fn parse(bytes: &[u8], wanted: &Wanted) -> Result<Measurements, String> {
    let text = text::decode(bytes);
    let mut fault = None;
    for delimiter in [b';', b'\t', b',', b'|'] {
        let rows = tables::rows(&text, delimiter);
        let tables = tables::all(&rows);
        let Some(first_line) = tables.first().map(|table| table.header.line) else { continue };
        let logs = tables::logs(tables);
        if !logs.is_empty() {
            return measurements(&logs, wanted, delimiter);
        }
        fault.get_or_insert(format!("line {first_line}: no rows of numbers follow the header"));
    }
    let remedy = "Name a displacement and a load column, as in \"CMOD (mm); Load (kN)\"";
    Err(fault.unwrap_or(format!("no header with units was found. {remedy}")))
}

fn measurements(logs: &[Table], wanted: &Wanted, delimiter: u8) -> Result<Measurements, String> {
    let mut paired = Vec::new();
    let mut unnamed = None;
    for table in logs {
        match columns::pairs(&table.lengths, &table.forces, wanted) {
            Ok(pairs) if pairs.len() > MOST_CURVES => {
                return Err(format!(
                    "line {}: over {MOST_CURVES} load columns. Keep those to draw, or set measured.load_column",
                    table.header.line
                ));
            }
            Ok(pairs) => paired.push((table, pairs)),
            Err(cause) => unnamed = Some(cause),
        }
    }
    let Some((first_table, first_pairs)) = paired.first() else { return Err(unnamed.unwrap_or_default()) };
    let decimal_mark = DecimalMark::of(&paired);
    let mut curves: Vec<Curve> = Vec::new();
    for (table, pairs) in &paired {
        let blocks = read_block(table, pairs, decimal_mark, delimiter)?;
        let is_alone = blocks.len() == 1;
        for block in blocks {
            match curves.iter_mut().rfind(|curve| is_alone || curve.name == block.name) {
                Some(curve) if carries_on(curve, &block) => curve.points.extend(block.points),
                _ => curves.push(block),
            }
        }
    }
    let mut warnings: Vec<String> = choice_warning(first_table, first_pairs, wanted).into_iter().collect();
    if curves.len() > MOST_CURVES {
        warnings.push(format!("only the first {MOST_CURVES} of its {} curves are drawn", curves.len()));
        curves.truncate(MOST_CURVES);
    }
    curves.iter_mut().for_each(make_positive);
    Ok(Measurements { curves, warnings })
}

/// Says which displacement was taken, if there was another to take or if it is not what the plot's axis shows.
fn choice_warning(table: &Table, pairs: &[Pair], wanted: &Wanted) -> Option<String> {
    if pairs.is_empty() {
        return Some(
            "nothing is drawn, as its only displacement or load is a strain or a set-point. Export the measured \
             channel, or name a set-point in measured.displacement_column or measured.load_column"
                .into(),
        );
    }
    let taken: Vec<&Column> = pairs.iter().map(|pair| &pair.displacement).collect();
    let others: Vec<&Column> = table.lengths.iter().filter(|column| !taken.contains(column)).collect();
    let axis = wanted.gauge.map_or("the driven displacement".into(), |name| format!("the gauge {}", excerpt(name)));
    let mut reasons = Vec::new();
    if !others.is_empty() {
        reasons.push(format!(", and not from {}", columns::list(&others)));
    }
    if taken.iter().any(|column| column.is_of_other_kind(wanted)) {
        reasons.push(format!(", although the plot's axis is {axis}"));
    }
    (wanted.displacement_column.is_none() && !reasons.is_empty()).then(|| {
        format!(
            "the displacement is taken from the column {}{}. Set measured.displacement_column to confirm or change \
             this",
            columns::list(&taken),
            reasons.concat()
        )
    })
}

/// The curves in one table.
fn read_block(table: &Table, pairs: &[Pair], mark: DecimalMark, delimiter: u8) -> Result<Vec<Curve>, String> {
    let width = table.header.cells.len();
    let is_label = |index: &usize| {
        let has_unit = table.lengths.iter().chain(&table.forces).any(|column| column.index == *index);
        !has_unit && table.rows.iter().all(|row| row.is_wordy(*index))
    };
    let label = (0..width.min(64)).find(is_label);
    let mut curves: Vec<(usize, Curve)> = Vec::new();
    for row in &table.rows {
        if row.cells.iter().skip(width).any(|cell| !cell.is_empty()) {
            let hint =
                if delimiter == b',' { "With decimal commas, separate columns by semicolons" } else { "Remove them" };
            return Err(format!("line {}: more cells than the header has. {hint}", row.line));
        }
        for Pair { displacement, load } in pairs.iter().filter(|pair| !row.cell(pair.load.index).is_empty()) {
            let title = excerpt(&load.title);
            let name = label.map_or(title.clone(), |label| format!("{}, {title}", excerpt(row.cell(label))));
            let point = [mark.read(row, displacement, &LENGTH)?, mark.read(row, load, &FORCE)?];
            match curves.iter().position(|(column, curve)| *column == load.index && curve.name == name) {
                Some(at) => curves[at].1.points.push(point),
                None if curves.len() < MOST_CURVES => {
                    let displacement_column = excerpt(&displacement.channel);
                    curves.push((load.index, Curve { name, displacement_column, points: vec![point] }));
                }
                None => return Err(format!("line {}: over {MOST_CURVES} curves. Remove the text column", row.line)),
            }
        }
    }
    // Specimens side by side may have the same titles, and are still different curves.
    let is_shared = |name: &str| curves.iter().filter(|(_, curve)| curve.name == name).count() > 1;
    let named = |(column, curve): &(usize, Curve)| {
        let suffix = if is_shared(&curve.name) { format!(", column {}", column + 1) } else { String::new() };
        Curve { name: format!("{}{suffix}", curve.name), ..curve.clone() }
    };
    Ok(curves.iter().map(named).collect())
}

/// A block carries a curve on if it starts nearer to its end than to its start. Otherwise it is another specimen.
fn carries_on(curve: &Curve, block: &Curve) -> bool {
    let resumed = block.points[0][0];
    (resumed - curve.points[curve.points.len() - 1][0]).abs() <= (resumed - curve.points[0][0]).abs()
}

/// A frame logs compression and downward travel as negative.
fn make_positive(curve: &mut Curve) {
    let start = curve.points[0];
    let peak =
        curve.points.iter().fold(start, |peak, &point| if point[1].abs() > peak[1].abs() { point } else { peak });
    let trends = [peak[0] - start[0], curve.points[curve.points.len() - 1][0] - start[0], start[0]];
    let falls = trends.into_iter().find(|&trend| trend != 0.0).is_some_and(|trend| trend < 0.0);
    for (axis, _) in [falls, peak[1] < 0.0].into_iter().enumerate().filter(|&(_, flips)| flips) {
        curve.points.iter_mut().for_each(|point| point[axis] = 0.0 - point[axis]);
    }
}

#[derive(Clone, Copy)]
enum DecimalMark {
    Comma,
    Point,
    Unsettled,
}

impl DecimalMark {
    /// One cell that can be read only one way settles the decimal mark for the whole file.
    fn of(paired: &[(&Table, Vec<Pair>)]) -> Self {
        let settles = |mark: char| {
            let is_witness = |cell: &str| {
                let digits = units::split(cell).0;
                let is_last_mark = digits.matches(mark).count() == 1 && digits.rfind([',', '.']) == digits.rfind(mark);
                is_last_mark && text::number(&if mark == '.' { swap_marks(digits) } else { digits.into() }).is_ok()
            };
            paired.iter().any(|(table, _)| {
                let columns = || table.lengths.iter().chain(&table.forces);
                table.rows.iter().any(|row| columns().any(|column| is_witness(row.cell(column.index))))
            })
        };
        match (settles(','), settles('.')) {
            (true, false) => Self::Comma,
            (false, true) => Self::Point,
            _ => Self::Unsettled,
        }
    }

    /// A cell's value in SI. A unit in the cell overrides that of the column.
    fn read(self, row: &Row, column: &Column, kind: &Kind) -> Result<f64, String> {
        let cell = row.cell(column.index);
        let (digits, unit) = units::split(cell);
        let value = match self {
            Self::Comma if digits.contains([',', '.']) => {
                let decimals = if digits.contains(',') { "" } else { ",0" };
                text::number(&swap_marks(&format!("{digits}{decimals}"))).or(text::number(digits))
            }
            Self::Point if digits.contains(',') && !digits.contains('.') => {
                text::number(&format!("{digits}.0")).or(text::number(digits))
            }
            _ if digits.is_empty() => text::number(cell),
            _ => text::number(digits),
        };
        let factor = || if unit.is_empty() { Ok(column.factor) } else { kind.factor(unit) };
        let value = value.and_then(|value| Ok(value * factor()?));
        value.map_err(|cause| format!("line {}, column {}: {cause}", row.line, column.index + 1))
    }
}

/// Exchanges points and commas.
fn swap_marks(cell: &str) -> String {
    let swap = |c| match c {
        ',' => '.',
        '.' => ',',
        other => other,
    };
    cell.chars().map(swap).collect()
}
