//! A commit, as the workflow reads it.

use std::path::Path;
use std::rc::Rc;

use super::objects::unreadable;
use super::{Checkout, Oid};
use crate::error::Result;

#[derive(Clone)]
pub struct Commit<'c> {
    checkout: &'c Checkout,
    parsed: Rc<Parsed>,
}

pub(super) struct Parsed {
    id: Oid,
    tree: Oid,
    parents: Vec<Oid>,
    author: String,
    message: String,
}

impl Checkout {
    pub fn commit(&self, id: Oid) -> Result<Commit<'_>> {
        let known = self.commits.borrow().get(&id).cloned().map(|parsed| Commit { checkout: self, parsed });
        known
            .map_or_else(|| self.find(&id.to_string())?.ok_or_else(|| unreadable(format!("it has no commit {id}"))), Ok)
    }

    pub fn find(&self, revision: &str) -> Result<Option<Commit<'_>>> {
        let Some((id, content)) = self.objects.read(&format!("{revision}^{{commit}}"))? else { return Ok(None) };
        let text = String::from_utf8_lossy(&content);
        let (head, message) = text.split_once("\n\n").unwrap_or((&text, ""));
        let values = |key: &'static str| head.lines().filter_map(move |line| line.strip_prefix(key));
        let parsed = Rc::new(Parsed {
            id,
            tree: values("tree ").next().unwrap_or_default().parse()?,
            parents: values("parent ").map(str::parse).collect::<Result<_>>()?,
            author: values("author ").collect(),
            message: message.trim_start_matches('\n').to_owned(),
        });
        self.commits.borrow_mut().insert(id, parsed.clone());
        Ok(Some(Commit { checkout: self, parsed }))
    }
}

impl<'c> Commit<'c> {
    pub fn id(&self) -> Oid {
        self.parsed.id
    }

    pub fn tree_id(&self) -> Oid {
        self.parsed.tree
    }

    pub fn parent_id(&self, position: usize) -> Result<Oid> {
        self.parsed.parents.get(position).copied().ok_or_else(|| unreadable(format!("{} lacks a parent", self.id())))
    }

    pub fn parent(&self, position: usize) -> Result<Commit<'c>> {
        self.checkout.commit(self.parent_id(position)?)
    }

    /// Itself, its first parent, that one's, and so on.
    pub fn lineage(self) -> impl Iterator<Item = Commit<'c>> {
        std::iter::successors(Some(self), |commit| commit.parent(0).ok())
    }

    /// The first paragraph of its message, on one line.
    pub fn subject(&self) -> String {
        Vec::from_iter(self.parsed.message.lines().map(str::trim).take_while(|line| !line.is_empty())).join(" ")
    }

    /// The other paragraphs.
    pub fn body(&self) -> &str {
        self.parsed.message.split_once("\n\n").unwrap_or_default().1
    }

    /// Whether it is another with a new parent, as a rebase makes it.
    pub fn is_rebased_from(&self, other: &Commit) -> bool {
        let [own, other] = [&self.parsed, &other.parsed];
        own.author == other.author && own.message == other.message && own.parents.first() != other.parents.first()
    }

    pub fn has_file(&self, path: &Path) -> bool {
        self.checkout.entry(self.tree_id(), path).is_some()
    }
}
