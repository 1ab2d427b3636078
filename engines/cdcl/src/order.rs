//! The decision heuristic, a variant of VSIDS.
//!
//! Most queries end within a few conflicts, so a heap of the whole focus would cost more than the search. Decisions
//! follow a queue, in the order given or roughly by activity, and only variables met in a conflict enter the heap.

use lockstep_sat::Var;

use crate::tuning;

const ABSENT: u32 = u32::MAX;

#[derive(Clone, Copy)]
struct Entry {
    activity: f32,
    heap_slot: u32,
    queue_slot: u32,
    /// Whether the variable is decided by activity. If so, it belongs in the heap whenever it is unassigned.
    hot: bool,
}

pub(crate) struct Order {
    entries: Vec<Entry>,
    heap: Vec<Var>,
    pub focus: Vec<Var>,
    /// The variables of the focus, in the order in which they are decided when the heap is empty.
    queue: Vec<Var>,
    heated: Vec<Var>,
    /// Every variable of the queue before this slot is assigned or in the heap.
    cursor: usize,
    increment: f32,
}

impl Default for Order {
    fn default() -> Order {
        Order {
            entries: Vec::new(),
            heap: Vec::new(),
            focus: Vec::new(),
            queue: Vec::new(),
            heated: Vec::new(),
            cursor: 0,
            increment: 1.0,
        }
    }
}

impl Order {
    pub fn add_var(&mut self) {
        self.entries.push(Entry { activity: 0.0, heap_slot: ABSENT, queue_slot: ABSENT, hot: false });
    }

    #[inline]
    pub fn in_focus(&self, var: Var) -> bool {
        self.entries[var.index()].queue_slot != ABSENT
    }

    #[inline]
    pub fn add_to_focus(&mut self, var: Var) {
        self.entries[var.index()].queue_slot = self.focus.len() as u32;
        self.focus.push(var);
        self.queue.push(var);
    }

    pub fn clear_focus(&mut self) {
        self.focus.drain(..).for_each(|var| self.entries[var.index()].queue_slot = ABSENT);
        for var in self.heated.drain(..) {
            let entry = &mut self.entries[var.index()];
            (entry.heap_slot, entry.hot) = (ABSENT, false);
        }
        self.heap.clear();
        self.queue.clear();
        self.cursor = 0;
    }

    /// Sorts the queue with the most active variables first. It compares only binary exponents, and so takes linear
    /// time.
    pub fn sort_queue(&mut self) {
        const CLASSES: usize = 128;
        let top = self.increment.to_bits() >> 23;
        let class =
            |entry: &Entry| ((top + 4).saturating_sub(entry.activity.to_bits() >> 23) as usize).min(CLASSES - 1);
        let mut starts = [0; CLASSES];
        self.focus.iter().for_each(|var| starts[class(&self.entries[var.index()])] += 1);
        starts.iter_mut().fold(0, |start, count| start + std::mem::replace(count, start));
        for &var in &self.focus {
            let entry = &mut self.entries[var.index()];
            let start = &mut starts[class(entry)];
            (self.queue[*start as usize], entry.queue_slot) = (var, *start);
            *start += 1;
        }
        self.cursor = 0;
    }

    /// Moves every variable of the focus that has any activity into the heap. A query that turns out long thus profits
    /// from the conflicts of earlier queries.
    pub fn heat_focus(&mut self) {
        for slot in 0..self.focus.len() {
            let var = self.focus[slot];
            if self.entries[var.index()].activity > 0.0 {
                self.heat(var);
                self.unassigned(var);
            }
        }
    }

    /// Makes the variables of the focus from slot `first` on as active as if they had been in the last few conflicts.
    /// Earlier slots get the higher activity.
    pub fn prefer_from(&mut self, first: usize) {
        let count = (self.focus.len() - first) as f32;
        for slot in first..self.focus.len() {
            let var = self.focus[slot];
            self.entries[var.index()].activity = self.increment
                * (tuning::PREFERRED_ACTIVITY - tuning::PREFERRED_ACTIVITY_SPREAD * (slot - first) as f32 / count);
            self.heat(var);
            self.unassigned(var);
        }
    }

    #[inline]
    fn heat(&mut self, var: Var) {
        if !std::mem::replace(&mut self.entries[var.index()].hot, true) {
            self.heated.push(var);
        }
    }

    #[inline]
    pub fn bump(&mut self, var: Var) {
        self.heat(var);
        let entry = &mut self.entries[var.index()];
        entry.activity += self.increment;

        if entry.heap_slot != ABSENT {
            let slot = entry.heap_slot as usize;
            self.sift_up(slot, var);
        }
    }

    pub fn decay(&mut self) {
        self.increment /= tuning::ACTIVITY_DECAY;
        if self.increment > 1e30 {
            // Flushing to zero keeps slow subnormal numbers out, and cannot break the heap's order.
            let scale = |activity: f32| if activity < 1.0 { 0.0 } else { activity * 1e-30 };
            self.entries.iter_mut().for_each(|entry| entry.activity = scale(entry.activity));
            self.increment *= 1e-30;
        }
    }

    #[inline]
    pub fn unassigned(&mut self, var: Var) {
        let entry = self.entries[var.index()];
        if !entry.hot {
            self.cursor = self.cursor.min(entry.queue_slot as usize);
        } else if entry.heap_slot == ABSENT {
            self.heap.push(var);
            self.sift_up(self.heap.len() - 1, var);
        }
    }

    #[inline]
    pub fn pick(&mut self, is_free: impl Fn(Var) -> bool) -> Option<Var> {
        if let Some(hot) = std::iter::from_fn(|| self.pop()).find(|&var| is_free(var)) {
            return Some(hot);
        }
        while let Some(&var) = self.queue.get(self.cursor) {
            self.cursor += 1;
            if is_free(var) {
                return Some(var);
            }
        }
        None
    }

    #[inline]
    fn activity(&self, var: Var) -> f32 {
        self.entries[var.index()].activity
    }

    #[inline]
    fn place(&mut self, slot: usize, var: Var) {
        self.heap[slot] = var;
        self.entries[var.index()].heap_slot = slot as u32;
    }

    fn sift_up(&mut self, mut slot: usize, var: Var) {
        while slot > 0 && self.activity(self.heap[(slot - 1) / 2]) < self.activity(var) {
            self.place(slot, self.heap[(slot - 1) / 2]);
            slot = (slot - 1) / 2;
        }
        self.place(slot, var);
    }

    #[inline]
    fn pop(&mut self) -> Option<Var> {
        let last = self.heap.pop()?;
        let top = self.heap.first().copied().unwrap_or(last);
        if top != last {
            let mut slot = 0;
            while 2 * slot + 1 < self.heap.len() {
                let mut child = 2 * slot + 1;
                if child + 1 < self.heap.len() && self.activity(self.heap[child + 1]) > self.activity(self.heap[child])
                {
                    child += 1;
                }
                if self.activity(self.heap[child]) <= self.activity(last) {
                    break;
                }
                self.place(slot, self.heap[child]);
                slot = child;
            }
            self.place(slot, last);
        }
        self.entries[top.index()].heap_slot = ABSENT;
        Some(top)
    }
}
