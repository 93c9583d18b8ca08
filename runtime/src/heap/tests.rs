use core::cmp::Ordering;

use super::*;
use crate::compare::compare;
use crate::os::Allowance;

fn heap(max_heap: usize) -> Heap {
    let settings = Settings { max_heap: Some(max_heap), ..Settings::default() };
    let region = Region::reserve(Heap::request(None, 0, &settings), &Allowance::new(settings.cgroup_root.clone()));
    Heap::new(region.unwrap(), &[], &settings).unwrap()
}

fn count_down(heap: &mut Heap, length: u32) -> Value {
    (1..=length).fold(Value::NIL, |tail, number| heap.cons(Value::atom(number), tail))
}

fn doubled(heap: &mut Heap, leaf: u32, depth: usize) -> Value {
    (0..depth).fold(Value::atom(leaf), |half, _| heap.cons(half, half))
}

fn live(heap: &Heap) -> usize {
    heap.old_top - heap.old_start
}

#[test]
fn roots_survive_both_kinds_of_collection() {
    let mut heap = heap(1 << 26);
    let mut list = count_down(&mut heap, 1000);
    for generation in [Generation::Young, Generation::All, Generation::Young] {
        assert!(heap.collect(generation, 0, |collector| collector.visit(&mut list)));
        let fresh = count_down(&mut heap, 1000);
        assert_eq!(compare(&mut heap, list, fresh), Ordering::Equal);
    }
}

#[test]
fn garbage_is_dropped_and_sharing_is_kept() {
    let mut heap = heap(1 << 26);
    count_down(&mut heap, 5000);
    let mut shared = doubled(&mut heap, 1, 100);
    heap.collect(Generation::All, 0, |collector| collector.visit(&mut shared));
    assert_eq!(live(&heap), 100);
}

#[test]
fn cells_that_overflowed_keep_young_cells_alive() {
    let mut heap = heap(1 << 26);
    let length = FIRST_NURSERY as u32 + 10;
    let mut list = count_down(&mut heap, length);
    assert!(heap.wants_collection() && Heap::is_old(list));
    heap.collect(Generation::Young, 0, |collector| collector.visit(&mut list));
    let fresh = count_down(&mut heap, length);
    assert_eq!(compare(&mut heap, list, fresh), Ordering::Equal);
}

#[test]
fn a_remembered_tail_is_a_root() {
    let mut heap = heap(1 << 26);
    let mut cell = heap.cons(Value::NIL, Value::NIL);
    heap.collect(Generation::Young, 0, |collector| collector.visit(&mut cell));
    let young = count_down(&mut heap, 3);
    heap.set_tail(cell, young);
    heap.remember(&[2 * cell.index() as u32 + 1]);
    heap.collect(Generation::Young, 0, |_| {});
    assert_eq!(live(&heap), 4);
    assert_eq!(heap.bytes(cell), Some(vec![0, 3, 2, 1]));
}

#[test]
fn the_limit_counts_live_cells() {
    let mut heap = heap(1 << 20);
    let mut list = count_down(&mut heap, 200_000);
    assert!(!heap.collect(Generation::All, 0, |collector| collector.visit(&mut list)));
    assert!(heap.collect(Generation::All, 0, |_| {}));
}

#[test]
fn carrying_on_past_the_limit_stays_within_the_halves() {
    let (mut heap, mut list, mut failures) = (heap(1 << 20), Value::NIL, 0);
    while failures < 20 {
        list = heap.cons(Value::NIL, list);
        if heap.wants_collection() && !heap.collect(Generation::Young, 0, |collector| collector.visit(&mut list)) {
            failures += 1;
        }
        assert!(live(&heap) + heap.nursery_size <= heap.committed_half);
    }
    assert!(heap.is_full() && live(&heap) < 3 * UNITS_PER_MIB);
    assert!(heap.collect(Generation::Young, 0, |_| {}) && !heap.is_full());
}

#[test]
fn shared_halves_compare_quickly_and_in_order() {
    let mut heap = heap(1 << 26);
    let [first, same, larger] = [1, 1, 2].map(|leaf| doubled(&mut heap, leaf, 500));
    assert_eq!(compare(&mut heap, first, same), Ordering::Equal);
    let (left, right) = (heap.cons(first, first), heap.cons(same, larger));
    assert_eq!(compare(&mut heap, left, right), Ordering::Less);
    assert_eq!(compare(&mut heap, Value::NIL, left), Ordering::Greater);
}
