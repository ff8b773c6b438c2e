//! This module finds the tables in a test machine's file, and tells the logged data from the summaries of it.

use super::columns::{Column, is_bare_unit, unit_of, words};
use crate::config::units::{self, FORCE, Kind, LENGTH};
use crate::text::excerpt;

/// These words in the title of every load mark a table of results, with a row for each specimen.
const SUMMARIES: [&str; 9] = ["max", "maximum", "fmax", "peak", "break", "ultimate", "yield", "failure", "at"];
/// A table with this many rows is a log, however long the others are.
const ROWS_OF_A_LOG: usize = 50;
/// No row with more cells than this is taken for a header.
const WIDEST_HEADER: usize = 512;

pub struct Row {
    pub line: u64,
    pub cells: Vec<String>,
}

impl Row {
    pub fn cell(&self, index: usize) -> &str {
        self.cells.get(index).map_or("", String::as_str)
    }

    /// Whether a cell starts with a number, which a unit may follow.
    pub fn is_numeric(&self, index: usize) -> bool {
        units::split(self.cell(index)).0.contains(|c: char| c.is_ascii_digit())
    }

    pub fn is_wordy(&self, index: usize) -> bool {
        self.cell(index).starts_with(char::is_alphabetic)
    }

    /// A spreadsheet's error, such as #DIV/0!, is no comment.
    fn is_comment(&self) -> bool {
        self.cell(0).strip_prefix('#').is_some_and(|rest| !rest.ends_with(['!', '?']) && rest != "N/A")
    }

    fn has_unit(&self, kind: &Kind) -> bool {
        self.cells.iter().any(|cell| unit_of(cell, kind).is_some())
    }

    fn is_header(&self) -> bool {
        self.cells.len() <= WIDEST_HEADER && self.has_unit(&LENGTH) && self.has_unit(&FORCE)
    }
}

/// A header with a length and a force, and the rows below it.
pub struct Table<'a> {
    pub header: &'a Row,
    pub lengths: Vec<Column>,
    pub forces: Vec<Column>,
    /// The rows of data, without comments, remarks or a footer.
    pub rows: Vec<&'a Row>,
}

/// The rows that are not blank.
pub fn rows(text: &str, delimiter: u8) -> Vec<Row> {
    let mut reader =
        csv::ReaderBuilder::new().delimiter(delimiter).has_headers(false).flexible(true).from_reader(text.as_bytes());
    let row = |record: csv::StringRecord| Row {
        line: record.position().map_or(0, csv::Position::line),
        cells: record.iter().map(|cell| cell.trim().trim_matches('"').trim().into()).collect(),
    };
    reader.records().flatten().map(row).filter(|row| row.cells.iter().any(|cell| !cell.is_empty())).collect()
}

/// Every table, including those that have no data.
pub fn all(rows: &[Row]) -> Vec<Table<'_>> {
    let headers: Vec<usize> = (0..rows.len()).filter(|&at| rows[at].is_header()).collect();
    let table = |(place, &at): (usize, &usize)| {
        let end = headers.get(place + 1).copied().unwrap_or(rows.len());
        Table::new(&rows[at], &rows[at.saturating_sub(2)..at], &rows[at + 1..end])
    };
    headers.iter().enumerate().map(table).collect()
}

/// The blocks of the longest log, and any other table that is long enough to be a log too.
pub fn logs(mut tables: Vec<Table>) -> Vec<Table> {
    tables.retain(|table| !table.rows.is_empty());
    if !tables.iter().all(Table::is_summary) {
        tables.retain(|table| !table.is_summary());
    }
    let Some(longest) = tables.iter().max_by_key(|table| table.rows.len()) else { return tables };
    let layout = longest.layout();
    let enough = longest.rows.len().div_ceil(2).clamp(2, ROWS_OF_A_LOG);
    tables.retain(|table| table.rows.len() >= enough || table.layout() == layout);
    tables
}

impl<'a> Table<'a> {
    fn new(header: &'a Row, above: &[Row], below: &'a [Row]) -> Self {
        let columns = |kind: &Kind| -> Vec<Column> {
            (0..header.cells.len()).filter_map(|index| column(header, above, index, kind)).collect()
        };
        let mut table = Self { header, lengths: columns(&LENGTH), forces: columns(&FORCE), rows: Vec::new() };
        let has_number = |row: &Row, columns: &[Column]| columns.iter().any(|column| row.is_numeric(column.index));
        for row in below.iter().filter(|row| !row.is_comment()) {
            let is_error = row.cells.iter().any(|cell| cell.starts_with('#'));
            if has_number(row, &table.lengths) || has_number(row, &table.forces) || is_error {
                table.rows.push(row);
            } else if !table.rows.is_empty() && (row.has_unit(&LENGTH) || row.has_unit(&FORCE)) {
                // This is the header of another kind of table.
                break;
            }
        }
        table.trim_remarks();
        // A machine lists a channel even if nothing was plugged into it.
        let is_used = |column: &Column| table.rows.iter().any(|row| !row.cell(column.index).is_empty());
        if table.lengths.iter().any(is_used) {
            table.lengths.retain(is_used);
        }
        table
    }

    /// Drops the rows at the end that start with a word where the data has none, such as "Maximum".
    fn trim_remarks(&mut self) {
        let Some(&first) = self.rows.first() else { return };
        let is_remark = |row: &&Row| {
            let lead = row.cells.iter().position(|cell| !cell.is_empty()).unwrap_or(0);
            row.is_wordy(lead) && !first.is_wordy(lead)
        };
        while self.rows.last().is_some_and(is_remark) {
            self.rows.pop();
        }
    }

    fn is_summary(&self) -> bool {
        let is_result = |force: &Column| words(&force.channel).iter().any(|word| SUMMARIES.contains(&word.as_str()));
        self.rows.len() < ROWS_OF_A_LOG && self.forces.iter().all(is_result)
    }

    /// The place and the unit of each column, which the blocks of one log have in common.
    fn layout(&self) -> Vec<(usize, f64)> {
        self.lengths.iter().chain(&self.forces).map(|column| (column.index, column.factor)).collect()
    }
}

/// A header may hold units alone. The two rows above it may then hold the channel's name and the specimen's.
fn column(header: &Row, above: &[Row], index: usize, kind: &Kind) -> Option<Column> {
    let own = header.cell(index);
    let factor = unit_of(own, kind)?;
    let is_titles = |row: &&Row| {
        let is_number = |cell: &String| crate::text::number(cell).is_ok();
        row.cells.iter().filter(|cell| !cell.is_empty()).count() >= 2 && !row.cells.iter().any(is_number)
    };
    let names = above.iter().rev().take_while(is_titles).map(|row| excerpt(row.cell(index)));
    let names: Vec<String> = names.filter(|name| !name.is_empty() && is_bare_unit(own)).collect();
    let Some(name) = names.first() else {
        return Some(Column { index, factor, title: own.into(), channel: own.into() });
    };
    let channel = format!("{name} ({})", own.trim_matches(['(', ')', '[', ']']));
    let title = names.get(1).map_or(channel.clone(), |specimen| format!("{specimen} {channel}"));
    Some(Column { index, factor, title, channel })
}
