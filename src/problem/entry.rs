//! Typed reading of a problem file's values. Each refusal names the line and the key.

use std::cell::RefCell;
use std::collections::HashSet;
use std::ops::{Range, RangeInclusive};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::formula::{self, Compiler, Formula, Names, Output};
use super::json::{Member, Node, Value};
use super::text::{Locate, line_of, nearest, quoted};
use crate::{Error, Result};

/// What a file that the problem names has brought in.
#[derive(Clone, Debug)]
pub(super) enum Included {
    Points(Arc<Vec<[f64; 2]>>),
    /// The text that takes the place of an SVG file's key and name.
    Members(String),
}

/// The text being read, and what is gathered on the way.
pub(super) struct Reading<'a> {
    pub text: &'a str,
    /// The folder that file names are relative to.
    pub folder: &'a Path,
    pub constants: RefCell<Vec<(String, f64)>>,
    pub inputs: RefCell<Vec<PathBuf>>,
    pub warnings: RefCell<Vec<String>>,
    /// The stretches of text that name files, with their contents.
    pub included: RefCell<Vec<(Range<usize>, Included)>>,
}

impl<'a> Reading<'a> {
    pub fn new(text: &'a str, folder: &'a Path) -> Self {
        Self {
            text,
            folder,
            constants: RefCell::default(),
            inputs: RefCell::default(),
            warnings: RefCell::default(),
            included: RefCell::default(),
        }
    }
}

/// A value with its place in the file.
#[derive(Clone)]
pub(super) struct Entry<'a> {
    pub reading: &'a Reading<'a>,
    pub node: &'a Node,
    /// Such as `boundaries[0].curve`.
    path: String,
}

/// An object whose keys are all known, and none repeated.
pub(super) struct Object<'a> {
    pub entry: Entry<'a>,
    members: Vec<(&'static str, &'a Member)>,
}

impl<'a> Entry<'a> {
    pub fn root(reading: &'a Reading<'a>, node: &'a Node) -> Self {
        Self { reading, node, path: String::new() }
    }

    fn place_at(&self, offset: usize) -> String {
        let line = line_of(self.reading.text, offset);
        if self.path.is_empty() {
            format!("line {line}")
        } else {
            format!("line {line}, {}", self.path)
        }
    }

    pub fn place(&self) -> String {
        self.place_at(self.node.span().start)
    }

    pub fn refuse(&self, message: impl std::fmt::Display) -> Error {
        Error::Input(format!("{}: {message}", self.place()))
    }

    pub fn warn(&self, message: &str) {
        self.reading.warnings.borrow_mut().push(format!("{}: {message}", self.place()));
    }

    pub fn expected(&self, what: &str) -> Error {
        self.refuse(format!(
            "expected {what}, but found {}",
            quoted(&self.reading.text[self.node.span()])
        ))
    }

    fn child(&self, key: &str, node: &'a Node) -> Self {
        let dot = if self.path.is_empty() { "" } else { "." };
        Self { reading: self.reading, node, path: format!("{}{dot}{key}", self.path) }
    }

    /// The members of an object, with their keys in lower case; none may repeat.
    fn members(&self) -> Result<Vec<(String, &'a Member)>> {
        let Value::Object(members) = &self.node.value else {
            return Err(self.expected("an object in { }"));
        };
        let mut seen = HashSet::new();
        let keyed = members.iter().map(|member| {
            let key = member.key.trim().to_lowercase().replace([' ', '-'], "_");
            if !seen.insert(key.clone()) {
                let place = self.place_at(member.start);
                return Err(Error::Input(format!(
                    "{place}: the key {} is repeated: keep one",
                    quoted(&member.key)
                )));
            }
            Ok((key, member))
        });
        keyed.collect()
    }

    /// An object with keys of the user's choice.
    pub fn named_entries(&self) -> Result<Vec<(String, Self)>> {
        let named =
            |(key, member): (String, &'a Member)| (key.clone(), self.child(&key, &member.node));
        Ok(self.members()?.into_iter().map(named).collect())
    }

    /// An object with only these keys. One whose value is `null` counts as left out.
    pub fn object(&self, keys: &[&'static str]) -> Result<Object<'a>> {
        let mut members = Vec::new();
        for (key, member) in self.members()? {
            let Some(known) = keys.iter().find(|known| **known == key) else {
                let hint = nearest(&key, keys.iter().copied()).unwrap_or_default();
                return Err(Error::Input(format!(
                    "{}: unknown key {}; the nearest known key is `{hint}`. The keys here are {}",
                    self.place_at(member.start),
                    quoted(&member.key),
                    keys.join(", ")
                )));
            };
            if !matches!(member.node.value, Value::Null) {
                members.push((*known, member));
            }
        }
        Ok(Object { entry: self.clone(), members })
    }

    pub fn items(&self) -> Result<impl ExactSizeIterator<Item = Self>> {
        let Value::List(items) = &self.node.value else {
            return Err(self.expected("a list in [ ]"));
        };
        let item = |(index, node)| Self {
            reading: self.reading,
            node,
            path: format!("{}[{index}]", self.path),
        };
        Ok(items.iter().enumerate().map(item))
    }

    /// A list of exactly N entries, which `what` describes.
    pub fn array<const N: usize>(&self, what: &str) -> Result<[Self; N]> {
        let items = self.items().ok().filter(|items| items.len() == N);
        items
            .and_then(|items| items.collect::<Vec<_>>().try_into().ok())
            .ok_or_else(|| self.expected(what))
    }

    pub fn is_null(&self) -> bool {
        matches!(self.node.value, Value::Null)
    }

    pub fn is_list(&self) -> bool {
        matches!(self.node.value, Value::List(_))
    }

    pub fn text(&self) -> Result<&'a str> {
        match &self.node.value {
            Value::Text(text) => Ok(text),
            _ => Err(self.expected("text in quotes")),
        }
    }

    /// The index of the word, in any letter case.
    pub fn choice(&self, words: &[&str]) -> Result<usize> {
        let text = self.text().unwrap_or_default().trim();
        let found = words.iter().position(|word| word.eq_ignore_ascii_case(text));
        found.ok_or_else(|| self.expected(&format!("\"{}\"", words.join("\" or \""))))
    }

    pub fn flag(&self) -> Result<bool> {
        match self.node.value {
            Value::Bool(flag) => Ok(flag),
            _ => self.choice(&["false", "true"]).map(|index| index == 1),
        }
    }

    /// A finite number, or a formula for one.
    pub fn number(&self) -> Result<f64> {
        match &self.node.value {
            Value::Number(number) => Ok(*number),
            Value::Text(text) => {
                formula::evaluate(text, &self.reading.constants.borrow()).within(|| self.place())
            }
            _ => Err(self.expected("a number or a formula")),
        }
    }

    pub fn positive(&self) -> Result<f64> {
        let number = self.number()?;
        if number > 0.0 { Ok(number) } else { Err(self.expected("a positive number")) }
    }

    pub fn whole(&self, range: RangeInclusive<usize>) -> Result<usize> {
        let number = self.number()?;
        let whole = number.round();
        if (number - whole).abs() > 1e-12 * whole.abs()
            || whole < 0.0
            || !range.contains(&(whole as usize))
        {
            return Err(self.expected(&format!(
                "a whole number from {} to {}",
                range.start(),
                range.end()
            )));
        }
        Ok(whole as usize)
    }

    pub fn numbers<const N: usize>(&self, what: &str) -> Result<[f64; N]> {
        let mut numbers = [0.0; N];
        for (number, item) in numbers.iter_mut().zip(self.array::<N>(what)?) {
            *number = item.number()?;
        }
        Ok(numbers)
    }

    pub fn point(&self) -> Result<[f64; 2]> {
        // Long lists are plain numbers, and need no entries of their own.
        if let Value::List(items) = &self.node.value
            && let [Node { value: Value::Number(x), .. }, Node { value: Value::Number(y), .. }] =
                items[..]
        {
            return Ok([x, y]);
        }
        self.numbers("two numbers [x, y]")
    }

    fn compile(&self, compiler: &mut Compiler) -> Result<Output> {
        match &self.node.value {
            Value::Text(text) => compiler.add(text).within(|| self.place()),
            _ => Ok(compiler.add_number(self.number()?)),
        }
    }

    /// Two formulas in these variables; one that is left out is zero.
    pub fn formulas(&self, entries: [Option<Self>; 2], variables: &[&str]) -> Result<Formula<2>> {
        let constants = self.reading.constants.borrow();
        let mut compiler = Compiler::new(Names { variables, constants: &constants });
        let [first, second] = entries.map(|entry| match entry {
            Some(entry) => entry.compile(&mut compiler),
            None => Ok(compiler.add_number(0.0)),
        });
        Ok(compiler.finish([first?, second?]))
    }

    /// A list of two formulas, the components of a vector.
    pub fn vector_field(&self, variables: &[&str]) -> Result<Formula<2>> {
        self.formulas(self.array("two numbers or formulas, for x and y")?.map(Some), variables)
    }
}

impl<'a> Object<'a> {
    fn member(&self, key: &str) -> Option<&'a Member> {
        self.members.iter().find(|(known, _)| *known == key).map(|(_, member)| *member)
    }

    pub fn get(&self, key: &str) -> Option<Entry<'a>> {
        self.member(key).map(|member| self.entry.child(key, &member.node))
    }

    /// The stretch of text from a key to the end of its value.
    pub fn span(&self, key: &str) -> Range<usize> {
        self.member(key).map_or(0..0, |member| member.start..member.node.span().end)
    }

    pub fn required(&self, key: &str) -> Result<Entry<'a>> {
        self.get(key)
            .ok_or_else(|| self.entry.refuse(format!("the key `{key}` is missing: add it")))
    }

    pub fn optional<T>(
        &self,
        key: &str,
        read: impl FnOnce(&Entry<'a>) -> Result<T>,
    ) -> Result<Option<T>> {
        self.get(key).as_ref().map(read).transpose()
    }

    /// The one of these keys that is present, if any is.
    pub fn at_most_one(&self, keys: &[&'static str]) -> Result<Option<(&'static str, Entry<'a>)>> {
        let mut present = keys.iter().filter_map(|&key| Some((key, self.get(key)?)));
        match (present.next(), present.next()) {
            (Some((first, _)), Some((second, entry))) => {
                Err(entry
                    .refuse(format!("`{first}` and `{second}` cannot both be given: keep one")))
            }
            (only, _) => Ok(only),
        }
    }

    pub fn exactly_one(&self, keys: &[&'static str]) -> Result<(&'static str, Entry<'a>)> {
        self.at_most_one(keys)?
            .ok_or_else(|| self.entry.refuse(format!("give one of the keys {}", keys.join(", "))))
    }
}
