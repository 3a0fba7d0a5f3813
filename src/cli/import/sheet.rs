//! Finds the table in a saved spreadsheet, and reads it row by row.

use std::collections::BTreeMap;
use std::io::{BufRead, Seek};

use anyhow::{anyhow, bail, ensure};
use csv::{Reader, ReaderBuilder, StringRecord};
use encoding_rs::Encoding;

use super::text::{END, MAX_ROW_BYTES, Text, encoding_of};

/// The most rows before the header.
const MAX_TITLE_ROWS: usize = 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Column {
    User,
    TaxNumber,
    Issuer,
    Serial,
    DecimalSerial,
}

/// As `plain` spells them. The first of each wins where a header has several.
const HEADINGS: [(Column, &[&str]); 5] = [
    (
        Column::User,
        &["userid", "id", "user", "username", "uporabnik", "iduporabnika", "uporabniskiid", "uporabniskoime"],
    ),
    (Column::TaxNumber, &["taxnumber", "davcnastevilka", "davcnast", "davcna"]),
    (Column::Issuer, &["issuer", "izdajatelj"]),
    (Column::Serial, &["serial", "serialnumber", "serijskastevilka", "serijskast"]),
    (Column::DecimalSerial, &["serialdecimal"]),
];

pub(super) struct Sheet<R> {
    records: Records<R>,
    columns: BTreeMap<Column, usize>,
    width: usize,
    pub(super) encoding: &'static Encoding,
}

pub(super) struct Row<'a> {
    pub(super) line: u64,
    record: &'a StringRecord,
    columns: &'a BTreeMap<Column, usize>,
    width: usize,
}

struct Records<R> {
    reader: Reader<Text<R>>,
    record: StringRecord,
}

impl<R: BufRead + Seek> Sheet<R> {
    pub(super) fn open(mut source: R) -> anyhow::Result<Self> {
        let is_workbook = [&b"PK\x03\x04"[..], b"\xd0\xcf\x11\xe0"]
            .map(|mark| source.fill_buf().is_ok_and(|start| start.starts_with(mark)));
        ensure!(!is_workbook.contains(&true), "this is a workbook or an archive: save the sheet as CSV");
        let encoding = encoding_of(&mut source)?;
        for delimiter in *b";,\t|" {
            let header = Records::new(&mut source, encoding, delimiter).header();
            source.rewind()?;
            let Some((line, header)) = header else { continue };
            let columns = columns(&header).map_err(|fault| anyhow!("line {line}: {fault}"))?;
            let mut records = Records::new(source, encoding, delimiter);
            records.header();
            return Ok(Self { records, columns, width: header.len(), encoding });
        }
        bail!(
            "there is no header in the first {MAX_TITLE_ROWS} rows: name the columns `user_id` and `tax_number`, or \
             `user_id`, `issuer` and `serial`"
        )
    }

    /// The next row that is not empty.
    pub(super) fn next_row(&mut self) -> anyhow::Result<Option<Row<'_>>> {
        let line = self.records.advance()?;
        Ok(line.map(|line| Row { line, record: &self.records.record, columns: &self.columns, width: self.width }))
    }
}

impl Row<'_> {
    /// `None` for a cell that is empty, or that a database's export marks so.
    pub(super) fn get(&self, column: Column) -> Option<&str> {
        let cell = self.cell(column)?;
        Some(marked_text(cell).unwrap_or(cell)).filter(|cell| !["", "NULL", "\\N"].contains(cell))
    }

    pub(super) fn is_marked_as_text(&self, column: Column) -> bool {
        self.cell(column).and_then(marked_text).is_some()
    }

    fn cell(&self, column: Column) -> Option<&str> {
        Some(self.record.get(*self.columns.get(&column)?)?.trim())
    }

    /// Its cells have slipped, as after a separator that was not quoted.
    pub(super) fn is_too_wide(&self) -> bool {
        self.record.iter().skip(self.width).any(|cell| !cell.trim().is_empty())
    }
}

impl<R: BufRead> Records<R> {
    fn new(source: R, encoding: &'static Encoding, delimiter: u8) -> Self {
        let mut builder = ReaderBuilder::new();
        builder.has_headers(false).flexible(true).delimiter(delimiter);
        Self { reader: builder.from_reader(Text::new(source, encoding)), record: StringRecord::new() }
    }

    /// Reads the next record that is not empty, and returns the line on which it begins.
    fn advance(&mut self) -> anyhow::Result<Option<u64>> {
        loop {
            let next = self.reader.position().line();
            self.reader.get_mut().taken = 0;
            if !self.reader.read_record(&mut self.record).map_err(|error| anyhow!("line {next}: {error}"))? {
                return Ok(None);
            }
            let text = self.record.as_slice();
            let breaks = text.matches('\n').count() as u64;
            let line = self.reader.position().line().saturating_sub(breaks);
            ensure!(text == END || !text.contains(END), "line {line}: a quote is never closed");
            // The reader reads ahead, so it stops only a row that is far over the limit.
            ensure!(
                text.len() + self.record.len() <= MAX_ROW_BYTES + 1,
                "line {line}: the row is over {MAX_ROW_BYTES} bytes"
            );
            if text != END && !text.trim().is_empty() {
                // The reader's own start of a record is before any empty lines.
                return Ok(Some(line - 1));
            }
        }
    }

    fn header(&mut self) -> Option<(u64, StringRecord)> {
        for _ in 0..=MAX_TITLE_ROWS {
            let line = self.advance().ok()??;
            let named: Vec<_> = self.record.iter().filter_map(heading).map(|(column, _)| column).collect();
            if named.contains(&Column::User) && named.iter().any(|it| !matches!(it, Column::User | Column::Issuer)) {
                return Some((line, self.record.clone()));
            }
        }
        None
    }
}

/// Exports write `="007"` to keep a spreadsheet from taking it for a number.
fn marked_text(cell: &str) -> Option<&str> {
    cell.strip_prefix("=\"")?.strip_suffix('"')
}

/// The column that a cell names, and whether by its first name.
fn heading(cell: &str) -> Option<(Column, bool)> {
    let name = plain(cell);
    HEADINGS.iter().find(|(_, names)| names.contains(&name.as_str())).map(|(column, names)| (*column, names[0] == name))
}

fn columns(header: &StringRecord) -> Result<BTreeMap<Column, usize>, String> {
    let mut columns = BTreeMap::new();
    for (column, _) in HEADINGS {
        let named = header.iter().enumerate().filter_map(|(index, cell)| Some((index, heading(cell)?)));
        let mut named: Vec<_> =
            named.filter(|(_, (it, _))| *it == column).map(|(index, (_, first))| (index, first)).collect();
        if named.iter().any(|(_, first)| *first) {
            named.retain(|(_, first)| *first);
        }
        if let [(one, _), (other, _), ..] = named[..] {
            return Err(format!(
                "the columns {:?} and {:?} may mean the same: rename one",
                &header[one], &header[other]
            ));
        }
        columns.extend(named.first().map(|(index, _)| (column, *index)));
    }
    Ok(columns)
}

/// Lower-case letters and digits, without carons.
fn plain(text: &str) -> String {
    let bare = |letter| match letter {
        'č' => 'c',
        'š' => 's',
        'ž' => 'z',
        other => other,
    };
    text.to_lowercase().chars().map(bare).filter(|letter| letter.is_alphanumeric()).collect()
}
