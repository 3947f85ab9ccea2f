//! How a thread begins, is joined, and ends.

use super::Source;
use super::clock::MAX_THREADS;
use super::failure::Failure;
use super::graph::Kind;
use super::run::{Pause, Run, State};

impl Run {
    /// Returns the new thread's number. `code` is taken unless this pauses.
    pub(crate) fn spawn(
        &mut self,
        code: &mut Option<Box<dyn FnOnce()>>,
        source: Source,
    ) -> Result<usize, Pause> {
        if self.interrupts.are_installed() {
            return Err(self.fail(Failure::SeveralCores { source }));
        }
        self.start_thread(code, source)
    }

    pub(crate) fn start_thread(
        &mut self,
        code: &mut Option<Box<dyn FnOnce()>>,
        source: Source,
    ) -> Result<usize, Pause> {
        let child = self.threads.len();
        if child == MAX_THREADS {
            return Err(self.fail(Failure::TooManyThreads { source }));
        }
        self.approach(false, source)?;
        self.begin_step(child as u32, source)?;
        self.leave_loop();
        self.mark(Kind::Spawn, child, &[], source);
        self.graph.lasts[child] = self.graph.lasts[self.current];
        self.add_thread(source);
        self.unstarted.extend(code.take());
        Ok(child)
    }

    pub(crate) fn join(&mut self, other: usize, source: Source) -> Result<(), Pause> {
        if self.is_in_tail() {
            return Ok(());
        }
        self.approach(false, source)?;
        self.begin_step(other as u32, source)?;
        self.leave_loop();
        if self.threads[other].state != State::Finished {
            return Err(self.pause(State::Joining(other), source));
        }
        self.mark(Kind::Join, other, &[self.graph.lasts[other]], source);
        self.look_for_tail();
        Ok(())
    }

    /// Thread 0 outlasts the others, to drop what the run has kept in statics.
    pub(crate) fn join_all(&mut self, source: Source) -> Result<(), Pause> {
        if self.is_in_tail() {
            return Ok(());
        }
        if !self.have_others_finished() {
            return Err(self.pause(State::JoiningAll, source));
        }
        let ends = self.graph.lasts;
        self.mark(Kind::Hidden, 0, &ends[1..self.threads.len()], source);
        self.look_for_tail();
        Ok(())
    }

    pub(super) fn have_others_finished(&self) -> bool {
        self.threads[1..].iter().all(|thread| thread.state == State::Finished)
    }

    /// Ends the current thread.
    pub(crate) fn finish(&mut self) {
        self.leave_loop();
        self.idleness.end();
        let thread = &mut self.threads[self.current];
        thread.state = State::Finished;
        let source = thread.source;
        self.mark(Kind::End, 0, &[], source);
    }
}
