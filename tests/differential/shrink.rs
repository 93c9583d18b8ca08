//! Making a subject as small as it can be while it still shows what is wrong.

use std::time::{Duration, Instant};

use crate::program::Subject;
use crate::tree::Tree;

/// Each trial of a subject that hangs takes seconds.
const PATIENCE: Duration = Duration::from_secs(90);

/// `suspect` is the program to try first on its own.
pub fn shrink(subject: &Subject, suspect: usize, still_fails: impl Fn(&Subject) -> bool) -> Subject {
    let mut shrinker = Shrinker { best: subject.clone(), still_fails, deadline: Instant::now() + PATIENCE };
    shrinker.drop_programs(suspect);
    for index in 0..shrinker.best.programs().len() {
        shrinker.drop_inputs(index);
        while shrinker.simplify(index) {}
    }
    shrinker.best
}

struct Shrinker<Test> {
    best: Subject,
    still_fails: Test,
    deadline: Instant,
}

impl<Test: Fn(&Subject) -> bool> Shrinker<Test> {
    fn accept(&mut self, candidate: Subject) -> bool {
        let fails = Instant::now() < self.deadline && (self.still_fails)(&candidate);
        if fails {
            self.best = candidate;
        }
        fails
    }

    fn drop_programs(&mut self, suspect: usize) {
        let Subject::Batch(programs) = self.best.clone() else { return };
        if !self.accept(Subject::Batch(vec![programs[suspect].clone()])) {
            let mut count = programs.len() / 2;
            while count > 0 {
                let mut start = 0;
                while start + count <= self.best.programs().len() {
                    let rest = [&self.best.programs()[..start], &self.best.programs()[start + count..]].concat();
                    if rest.is_empty() || !self.accept(Subject::Batch(rest)) {
                        start += count;
                    }
                }
                count /= 2;
            }
        }
        if let [only] = self.best.programs() {
            self.accept(Subject::Alone(only.clone()));
        }
    }

    fn drop_inputs(&mut self, index: usize) {
        for input in self.best.programs()[index].inputs.clone() {
            let mut candidate = self.best.clone();
            candidate.programs_mut()[index].inputs = vec![input];
            if self.accept(candidate) {
                return;
            }
        }
    }

    /// One pass over the nodes of a program, outermost first. Returns whether it gained anything.
    fn simplify(&mut self, index: usize) -> bool {
        let (mut position, mut has_gained) = (0, false);
        while let Some(node) = self.best.programs_mut()[index].forms.node_mut(position) {
            let is_replaced = replacements(node, position == 0).into_iter().any(|replacement| {
                let mut candidate = self.best.clone();
                *candidate.programs_mut()[index].forms.node_mut(position).expect("it is a copy") = replacement;
                self.accept(candidate)
            });
            has_gained |= is_replaced;
            position += usize::from(!is_replaced);
        }
        has_gained
    }
}

/// Smaller trees, the smallest first. The root is a list of forms, and must stay one.
fn replacements(node: &Tree, is_root: bool) -> Vec<Tree> {
    let items = node.items();
    if items.is_empty() {
        return Vec::new();
    }
    let mut trees: Vec<Tree> =
        (0..items.len()).map(|gone| Tree::List([&items[..gone], &items[gone + 1..]].concat())).collect();
    if !is_root {
        // The body of a function that is called where it is made is a grandchild.
        let descendants = items.iter().chain(items.iter().flat_map(Tree::items));
        trees.extend(descendants.filter(|tree| !tree.items().is_empty()).cloned());
        trees.extend([Tree::List(Vec::new()), Tree::Word("#1".into()), Tree::Word("a".into())]);
    }
    trees.sort_by_key(Tree::size);
    trees
}

#[test]
fn shrinking_keeps_only_what_matters() {
    let mut random = fastrand::Rng::with_seed(1);
    let mut programs: Vec<_> = (0..9).map(|_| crate::generate::typed(&mut random)).collect();
    programs[6].forms = Tree::parse("((fn (x y) (~~add (~~cons x (culprit y #5)) b)) (read) (list a b))");
    let fails = |subject: &Subject| subject.source().contains("(culprit");
    let Subject::Alone(smallest) = shrink(&Subject::Batch(programs), 0, fails) else { panic!("it is still a batch") };
    assert_eq!((smallest.forms.to_string(), smallest.inputs.len()), ("((culprit))".into(), 1));
}
