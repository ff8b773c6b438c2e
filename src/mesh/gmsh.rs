//! Gmsh's ASCII formats 2.2 and 4.1.

use super::{Allowance, Form, Mesh, integer, position};
use crate::grid::Point;
use std::collections::HashMap;

struct Reader<'a> {
    lines: std::str::Lines<'a>,
    line: usize,
    allowance: Allowance,
    nodes: HashMap<i64, Point>,
    /// By dimension and physical tag.
    names: HashMap<(i64, i64), String>,
    /// Physical tags, by dimension and entity tag.
    entities: HashMap<(i64, i64), Vec<i64>>,
    mesh: Mesh,
}

pub fn parse(text: &str) -> Result<Mesh, String> {
    let mut reader = Reader {
        lines: text.lines(),
        line: 0,
        allowance: Allowance::for_file(text),
        nodes: HashMap::new(),
        names: HashMap::new(),
        entities: HashMap::new(),
        mesh: Mesh::default(),
    };
    reader.sections().map_err(|cause| format!("line {}: {cause}", reader.line))?;
    Ok(reader.mesh)
}

fn form(code: i64) -> Result<Form, String> {
    Ok(match code {
        15 => Form::Point,
        1 | 8 | 26..=28 => Form::Line,
        2 | 9 | 20..=25 => Form::Triangle,
        3 | 10 | 16 | 36..=41 => Form::Quadrangle,
        4 | 11 | 29..=31 => Form::Tetrahedron,
        5 | 12 | 17 | 92 | 93 => Form::Hexahedron,
        6 | 13 | 18 => Form::Wedge,
        7 | 14 | 19 => Form::Pyramid,
        _ => return Err(format!("element type {code} is not supported. Mesh with first- or second-order elements")),
    })
}

impl<'a> Reader<'a> {
    fn words(&mut self) -> Result<Vec<&'a str>, String> {
        loop {
            let line = self.lines.next().ok_or("the file ends too early. Was it copied whole?")?;
            self.line += 1;
            if !line.trim().is_empty() {
                return Ok(line.split_whitespace().collect());
            }
        }
    }

    /// The next line as at least `least` whole numbers.
    fn integers(&mut self, least: usize) -> Result<Vec<i64>, String> {
        let numbers = self.words()?.into_iter().map(integer).collect::<Result<Vec<_>, _>>()?;
        if numbers.len() < least { Err(format!("expected at least {least} numbers")) } else { Ok(numbers) }
    }

    fn sections(&mut self) -> Result<(), String> {
        let mut version_4 = None;
        while let Ok(words) = self.words() {
            let Some(section) = words[0].strip_prefix('$').map(str::to_lowercase) else {
                return Err("expected the start of a Gmsh section, such as $MeshFormat or $Nodes".into());
            };
            let mut known = true;
            match (section.as_str(), version_4) {
                ("meshformat", _) => version_4 = Some(self.format()?),
                ("nodes" | "elements", None) => return Err("$MeshFormat must come first".into()),
                ("physicalnames", _) => self.physical_names()?,
                ("entities", _) => self.entities()?,
                ("nodes", Some(true)) => self.nodes_4()?,
                ("nodes", Some(false)) => self.nodes_2()?,
                ("elements", Some(true)) => self.elements_4()?,
                ("elements", Some(false)) => self.elements_2()?,
                _ => known = false,
            }
            while !self.words()?[0].eq_ignore_ascii_case(&format!("$end{section}")) {
                if known {
                    return Err("expected the section's end: it has more lines than its count says".into());
                }
            }
        }
        Ok(())
    }

    /// Whether the version is 4.1.
    fn format(&mut self) -> Result<bool, String> {
        match self.words()?[..] {
            [_, "1", ..] => Err("the mesh is binary. Save it as ASCII (Mesh.Binary = 0)".into()),
            ["4.1", ..] => Ok(true),
            ["2" | "2.0" | "2.1" | "2.2", ..] => Ok(false),
            _ => Err("this version is not supported. Save the mesh as version 2.2 or 4.1".into()),
        }
    }

    fn physical_names(&mut self) -> Result<(), String> {
        for _ in 0..self.integers(1)?[0] {
            let [dimension, tag, name @ ..] = &self.words()?[..] else {
                return Err("expected a dimension, a tag and a name".into());
            };
            self.names.insert((integer(dimension)?, integer(tag)?), name.join(" ").trim_matches('"').into());
        }
        Ok(())
    }

    fn entities(&mut self) -> Result<(), String> {
        for (dimension, count) in (0..4).zip(self.integers(4)?) {
            for _ in 0..count {
                let words = self.words()?;
                // A point gives its position before its tags, and the others their bounding box.
                let at = if dimension == 0 { 4 } else { 7 };
                let tags = integer(words.get(at).ok_or("the entity is cut short")?)?.max(0) as usize;
                let physical = words[at + 1..].iter().take(tags).map(|word| integer(word)).collect::<Result<_, _>>()?;
                self.entities.insert((dimension, integer(words[0])?), physical);
            }
        }
        Ok(())
    }

    fn node(&mut self, tag: i64, words: &[&str]) -> Result<(), String> {
        if words.len() < 3 {
            return Err("a node needs three coordinates".into());
        }
        self.nodes.insert(tag, position(words)?);
        Ok(())
    }

    fn nodes_2(&mut self) -> Result<(), String> {
        for _ in 0..self.integers(1)?[0] {
            let words = self.words()?;
            self.node(integer(words[0])?, &words[1..])?;
        }
        Ok(())
    }

    fn nodes_4(&mut self) -> Result<(), String> {
        for _ in 0..self.integers(4)?[0] {
            let count = self.integers(4)?[3];
            for tag in (0..count).map(|_| Ok(self.integers(1)?[0])).collect::<Result<Vec<_>, String>>()? {
                let words = self.words()?;
                self.node(tag, &words)?;
            }
        }
        Ok(())
    }

    fn elements_2(&mut self) -> Result<(), String> {
        for _ in 0..self.integers(1)?[0] {
            let numbers = self.integers(4)?;
            let (tags, corners) =
                numbers[3..].split_at_checked(numbers[2] as usize).ok_or("the element has too few tags")?;
            self.element(form(numbers[1])?, corners, &tags[..tags.len().min(1)])?;
        }
        Ok(())
    }

    fn elements_4(&mut self) -> Result<(), String> {
        for _ in 0..self.integers(4)?[0] {
            let block = self.integers(4)?;
            let (form, physical) =
                (form(block[2])?, self.entities.get(&(block[0], block[1])).cloned().unwrap_or_default());
            self.allowance.spend(physical.len())?;
            for _ in 0..block[3] {
                let numbers = self.integers(2)?;
                self.element(form, &numbers[1..], &physical)?;
            }
        }
        Ok(())
    }

    fn element(&mut self, form: Form, corners: &[i64], physical: &[i64]) -> Result<(), String> {
        let simplices = form.split(corners, &self.nodes)?;
        let dimension = simplices[0].len() as i64 - 1;
        for tag in physical.iter().filter(|&&tag| tag != 0).map(|tag| tag.saturating_abs()) {
            self.allowance.spend(simplices.len())?;
            let name = self.names.get(&(dimension, tag)).cloned().unwrap_or_else(|| tag.to_string());
            self.mesh.groups.entry(name).or_default().extend_from_slice(&simplices);
        }
        self.mesh.cells.extend(simplices);
        Ok(())
    }
}
