//! This cursor reads the numbers of a Gmsh file, whether they are lines of text or binary.

use crate::grid::Point;
use crate::mesh::{LARGEST_COORDINATE, coordinate, integer};

const ENDS_EARLY: &str = "the file ends too early. Was it copied whole?";

#[derive(Clone, Copy)]
pub struct Binary {
    pub big_endian: bool,
    /// The width of a count or a tag in version 4.
    pub size_bytes: usize,
}

pub struct Records<'a> {
    bytes: &'a [u8],
    offset: usize,
    lines_read: usize,
    /// What is left of the current line of text.
    rest: &'a [u8],
    /// How the current section is encoded, if not as text. Even a binary file has sections of text.
    pub binary: Option<Binary>,
    met_binary: bool,
}

impl<'a> Records<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, offset: 0, lines_read: 0, rest: &[], binary: None, met_binary: false }
    }

    /// Where the cursor is, for a message.
    pub fn place(&self) -> String {
        if self.met_binary { format!("byte {}", self.offset) } else { format!("line {}", self.lines_read) }
    }

    /// The next line that is not blank.
    pub fn line(&mut self) -> Result<&'a [u8], String> {
        while self.offset < self.bytes.len() {
            let line = self.bytes[self.offset..].split(|&byte| byte == b'\n').next().unwrap_or_default();
            self.offset = (self.offset + line.len() + 1).min(self.bytes.len());
            self.lines_read += 1;
            if !line.trim_ascii().is_empty() {
                return Ok(line.trim_ascii());
            }
        }
        Err(ENDS_EARLY.into())
    }

    /// Starts a record, which in text is a line.
    pub fn start(&mut self) -> Result<(), String> {
        if self.binary.is_none() {
            self.rest = self.line()?;
        }
        Ok(())
    }

    /// Whether a line of text has been read to its end.
    pub fn is_line_done(&self) -> bool {
        self.binary.is_none() && self.rest.is_empty()
    }

    pub fn word(&mut self) -> Result<&'a str, String> {
        let word = self.rest.split(u8::is_ascii_whitespace).next().filter(|word| !word.is_empty());
        let word = word.ok_or("the line has too few numbers")?;
        self.rest = self.rest[word.len()..].trim_ascii_start();
        Ok(std::str::from_utf8(word).unwrap_or("?"))
    }

    pub fn rest_of_line(&mut self) -> String {
        crate::text::decode(std::mem::take(&mut self.rest))
    }

    /// Reads the integer 1 that starts a binary file's data, and says whether it is big-endian.
    pub fn byte_order(&mut self) -> Option<bool> {
        let one = *self.bytes[self.offset..].first_chunk()?;
        self.offset += one.len();
        [[1, 0, 0, 0], [0, 0, 0, 1]].contains(&one).then_some(one[0] == 0)
    }

    /// The next bytes, least significant first.
    fn take<const N: usize>(&mut self) -> Result<[u8; N], String> {
        self.met_binary = true;
        let mut bytes = *self.bytes[self.offset..].first_chunk().ok_or(ENDS_EARLY)?;
        self.offset += N;
        if self.binary.is_some_and(|binary| binary.big_endian) {
            bytes.reverse();
        }
        Ok(bytes)
    }

    /// A C `int`.
    pub fn int(&mut self) -> Result<i64, String> {
        match self.binary {
            None => integer(self.word()?),
            Some(_) => Ok(i32::from_le_bytes(self.take()?).into()),
        }
    }

    /// A C `size_t`.
    pub fn size(&mut self) -> Result<i64, String> {
        match self.binary {
            Some(Binary { size_bytes: 8, .. }) => Ok(i64::from_le_bytes(self.take()?)),
            _ => self.int(),
        }
    }

    /// A count, and then that many of C's `int`.
    pub fn list(&mut self) -> Result<Vec<i64>, String> {
        (0..self.size()?).map(|_| self.int()).collect()
    }

    /// Passes over real numbers, whatever their values.
    pub fn skip_reals(&mut self, count: i64) -> Result<(), String> {
        for _ in 0..count {
            match self.binary {
                None => _ = self.word()?,
                Some(_) => _ = self.take::<8>()?,
            }
        }
        Ok(())
    }

    pub fn position(&mut self) -> Result<Point, String> {
        let mut position = Point::zeros();
        for axis in 0..3 {
            position[axis] = match self.binary {
                None => coordinate(self.word().map_err(|_| "a node needs three coordinates")?)?,
                Some(_) => Some(f64::from_le_bytes(self.take()?))
                    .filter(|value| value.abs() < LARGEST_COORDINATE)
                    .ok_or("a node has a coordinate that is no finite number")?,
            };
        }
        Ok(position)
    }
}
