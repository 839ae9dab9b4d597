"""The trace's order counts, lists, marking and buffer, held against a twin of the standard."""

import copy
import functools
import random
from collections import Counter

import pytest

import deadzone
from support.public_files import public_files
from support.twins.picture_state import (
    BOTTOM,
    FRAME,
    LONG,
    MMCO,
    MMCO_ARGUMENTS,
    OPPOSITE,
    SHORT,
    TOP,
    UNUSED,
    PictureState,
    Values,
    slice_states,
)
from testbed import media
from testbed.h264_writer import Stream, Syntax, corners

P, B, INTRA = 0, 1, 2
SLICES = 1, 2, 5
DIFFERENCE, LONG_TERM_PIC_NUM, INDEX, INDEX_COUNT = MMCO_ARGUMENTS
SEEDS = range(8)


class Elements:
    """Writes a unit, and keeps its elements for the twin."""

    def __init__(self, nal_ref_idc, nal_unit_type):
        self.pairs = [("nal_ref_idc", nal_ref_idc), ("nal_unit_type", nal_unit_type)]
        self.syntax = Syntax()

    def _noted(self, named):
        self.pairs += named.items()
        return named.values()

    def u(self, size, **named):
        self.syntax.u(size, *self._noted(named))
        return self

    def ue(self, **named):
        self.syntax.ue(*self._noted(named))
        return self

    def se(self, **named):
        self.syntax.se(*self._noted(named))
        return self

    def nal_unit(self):
        return self.syntax.nal_unit(self.pairs[0][1], self.pairs[1][1])


class Forbidden(Exception):
    """The draw gave a frame that the standard does not allow."""


class RandomStream:
    """Pictures of intra macroblocks under random headers. The twin tells which commands are open to each."""

    def __init__(self, seed, poc_type, has_fields, frames=50):
        self.random = random.Random(f"{seed} {poc_type} {has_fields}")
        self.poc_type, self.has_fields = poc_type, has_fields
        self.references = self.random.randint(1, 5)
        sps = self._sps(self.references + self.random.randint(0, 2))
        self.sps = Values(sps.pairs)
        pps = Syntax().ue(0, 0).u(1, 0, 1).ue(0, 0, 0).u(3, 0).se(0, 0, 0).u(3, 0)
        self.units = [sps.nal_unit(), pps.nal_unit(3, 8)]
        self.twin, self.next_frame_num = PictureState(), 0
        self.counts = {}  # of each frame since the last IDR picture or MMCO 5
        for number in range(frames):
            self._add_frame(may_continue=number > 0)

    def __bytes__(self):
        return media.annex_b(self.units)

    def _chance(self, share):
        return self.random.random() < share

    def _sps(self, buffer_size):
        sps = Elements(3, 7).u(8, profile_idc=77, constraints=0, level_idc=30)
        sps.ue(seq_parameter_set_id=0, log2_max_frame_num_minus4=0, pic_order_cnt_type=self.poc_type)
        if self.poc_type == 0:
            sps.ue(log2_max_pic_order_cnt_lsb_minus4=3)
        elif self.poc_type == 1:
            sps.u(1, delta_pic_order_always_zero_flag=0).se(offset_for_non_ref_pic=-3, offset_for_top_to_bottom_field=1)
            sps.ue(num_ref_frames_in_pic_order_cnt_cycle=3)
            sps.se(**{f"offset_for_ref_frame[{index}]": value for index, value in enumerate((8, 16, 8))})
        sps.ue(max_num_ref_frames=self.references).u(1, gaps_in_frame_num_value_allowed_flag=1)
        sps.syntax.ue(0, 0).u(*((2, 0) if self.has_fields else (1, 1)))  # a map unit, and no MBAFF
        sps.syntax.u(3, 0b101).u(10, 0b11).ue(0, 0, 15, 15)  # a VUI with bitstream restrictions alone
        return sps.ue(max_num_reorder_frames=buffer_size, max_dec_frame_buffering=buffer_size)

    def _add_frame(self, may_continue):
        for attempt in range(100):
            saved = copy.deepcopy(self.twin, {id(self.sps): self.sps}), [*self.units], {**self.counts}
            try:
                return self._try_frame(is_idr=not may_continue or attempt > 20 or self._chance(0.02))
            except Forbidden:
                self.twin, self.units, self.counts = saved
        raise AssertionError("no frame can follow")

    def _try_frame(self, is_idr):
        twin = self.twin
        is_reference = is_idr or self._chance(0.75)
        gap = 0 if is_idr or self._chance(0.88) else self.random.randint(1, 6)
        frame_num = 0 if is_idr else (self.next_frame_num + gap) % 16
        taken = {each.frame_num for each in twin.stores if each.has(SHORT)}
        if not is_idr and taken & {(self.next_frame_num + each) % 16 for each in range(gap + 1)}:
            raise Forbidden
        if gap and sum(each.has(LONG) for each in twin.stores) == self.references:
            raise Forbidden
        structure = self.random.choice([FRAME, TOP, BOTTOM]) if self.has_fields else FRAME
        poc = 0 if is_idr else max(self.counts.values()) // 8 * 8 + 4 + 8 * self.random.choice([-3, -2, -1, 1, 2, 3])
        self._add_picture(is_idr, is_reference, frame_num, structure, poc)
        if twin.is_second_field:
            raise Forbidden
        if twin.header.is_idr or twin.header.has_mmco5:
            self.counts = {}
        if structure != FRAME and self._chance(0.8):
            step = self.random.choice([0, 1, -1] if self.counts else [0, 1])
            self._add_picture(False, is_reference, twin.current.frame_num, OPPOSITE[structure], twin.poc + step)
        if any(abs(twin.current.poc() - each) < (1 if self.poc_type == 2 else 3) for each in self.counts.values()):
            raise Forbidden
        self.counts[twin.current.number] = twin.current.poc()
        waiting = sorted((each for each in twin.stores if each.is_waiting), key=lambda each: each.poc())
        order = [
            self.counts[each] for each in (*twin.output, *(each.number for each in waiting)) if each in self.counts
        ]
        if order != sorted(order) or order[0] < 0:
            raise Forbidden
        self.next_frame_num = (twin.current.frame_num + is_reference) % 16

    def _add_picture(self, is_idr, is_reference, frame_num, structure, poc):
        twin = self.twin
        kind = INTRA if is_idr else self.random.choice([P, P, B, B, B, INTRA])
        unit = Elements(int(is_reference), 5 if is_idr else 1)
        unit.ue(first_mb_in_slice=0, slice_type=kind, pic_parameter_set_id=0).u(4, frame_num=frame_num)
        if self.has_fields:
            unit.u(1, field_pic_flag=structure != FRAME)
        if structure != FRAME:
            unit.u(1, bottom_field_flag=structure == BOTTOM)
        if is_idr:
            unit.ue(idr_pic_id=len(self.units))
        self._add_order_count(unit, poc)
        header = Values(unit.pairs)
        if twin.header and header.picture_key == twin.header.picture_key:
            raise Forbidden
        twin.begin(self.sps, header)
        if kind != INTRA:
            self._add_lists(unit, kind)
        if is_idr:
            unit.u(1, no_output_of_prior_pics_flag=self._chance(0.3), long_term_reference_flag=self._chance(0.3))
        elif is_reference:
            self._add_marking(unit)
        unit.syntax.se(0)
        for _ in range(2 if self.has_fields and structure == FRAME else 1):  # Intra 16×16, DC, without levels
            unit.syntax.ue(*{P: (0, 8), B: (0, 26), INTRA: (3,)}[kind]).u(3, 0b111)
        self.units.append(unit.nal_unit())
        twin.header = Values(unit.pairs)
        if twin.header.has_mmco5 and twin.poc <= max(self.counts.values()) + 1:
            raise Forbidden
        twin.end()

    def _add_order_count(self, unit, poc):
        header = Values(unit.pairs)
        to_bottom = self.random.choice([0, 1] if header.is_idr else [0, 1, -1])
        if self.poc_type == 0:
            unit.u(7, pic_order_cnt_lsb=poc % 128)
            if header.structure == FRAME:
                unit.se(delta_pic_order_cnt_bottom=to_bottom)
        elif self.poc_type == 1:
            trial = copy.deepcopy(self.twin, {id(self.sps): self.sps})
            trial.begin(self.sps, header)
            unit.se(**{"delta_pic_order_cnt[0]": poc - trial.poc})
            if header.structure == FRAME:
                unit.se(**{"delta_pic_order_cnt[1]": to_bottom - 1})

    def _existing(self, mark):
        return [number for number, (store, _) in self.twin.numbered(mark).items() if store.number is not None]

    def _add_lists(self, unit, kind):
        choices = [(mark, number) for mark in (SHORT, LONG) for number in self._existing(mark)]
        if not choices:
            raise Forbidden
        if kind == B:
            unit.u(1, direct_spatial_mv_pred_flag=1)
        sizes = [self.random.randint(1, len(choices) + 3) for _ in range(1 + (kind == B))]
        unit.u(1, num_ref_idx_active_override_flag=1)
        unit.ue(**{f"num_ref_idx_l{which}_active_minus1": size - 1 for which, size in enumerate(sizes)})
        max_pic_num = 16 << self.twin.header["field_pic_flag"]
        for which, size in enumerate(sizes):
            count = self.random.randint(1, size) if self._chance(0.3) else 0
            unit.u(1, **{f"ref_pic_list_modification_flag_l{which}": count > 0})
            predicted = self.twin.curr_pic_num
            for mark, number in self.random.choices(choices, k=count):
                if mark == LONG:
                    unit.ue(modification_of_pic_nums_idc=2, long_term_pic_num=number)
                    continue
                adds = self.random.randint(0, 1)
                distance, predicted = number - predicted if adds else predicted - number, number
                unit.ue(modification_of_pic_nums_idc=adds, abs_diff_pic_num_minus1=(distance - 1) % max_pic_num)
            if count:
                unit.ue(modification_of_pic_nums_idc=3)

    def _add_marking(self, unit):
        twin = self.twin
        can_slide = sum(each.has(LONG) for each in twin.stores) < self.references and not twin.current.has(LONG)
        is_adaptive = not can_slide or self._chance(0.55)
        unit.u(1, adaptive_ref_pic_marking_mode_flag=is_adaptive)
        if is_adaptive:
            trial = copy.deepcopy(twin, {id(self.sps): self.sps})
            for operation in self._operations(trial):
                trial.operate(operation)
                unit.ue(**operation)
            unit.ue(**{MMCO: 0})

    def _operations(self, trial):
        """Each is carried out before the next is drawn. A frame never stays both short-term and long-term."""
        current, pick = trial.current, self.random.choice
        if not trial.is_second_field and self._chance(0.06):
            yield {MMCO: 5}
        if self._chance(0.6 if trial.max_long_term_frame_idx is None else 0.1):
            yield {MMCO: 4, INDEX_COUNT: self.random.randint(0, self.references)}
        indices = range(0 if trial.max_long_term_frame_idx is None else trial.max_long_term_frame_idx + 1)
        for _ in range(self.random.randint(0, 2)):
            yield from self._removal(trial)
        stores = [store for store, _ in trial.numbered(SHORT).values() if store.number is not None]
        if indices and stores and self._chance(0.5):
            store, index = pick(stores), pick(indices)
            numbers = [number for number, (each, _) in trial.numbered(SHORT).items() if each is store]
            for number in self.random.sample(numbers, len(numbers)):
                yield {MMCO: 3, DIFFERENCE: trial.curr_pic_num - number - 1, INDEX: index}
        while sum(each.has(SHORT, LONG) for each in trial.stores if each is not current) >= self.references:
            if not (trial.numbered(SHORT) or trial.numbered(LONG)):
                raise Forbidden
            yield from self._removal(trial)
        if current.has(LONG):
            yield {MMCO: 6, INDEX: current.long_term_frame_idx}
        elif indices and not current.has(SHORT) and self._chance(0.25):
            yield {MMCO: 6, INDEX: pick(indices)}

    def _removal(self, trial):
        choices = [{MMCO: 1, DIFFERENCE: trial.curr_pic_num - number - 1} for number in trial.numbered(SHORT)]
        choices += [{MMCO: 2, LONG_TERM_PIC_NUM: number} for number in trial.numbered(LONG)]
        return self.random.sample(choices, min(len(choices), 1))


@functools.cache
def generated(seed, poc_type, has_fields):
    data = bytes(RandomStream(seed, poc_type, has_fields))
    return data, list(deadzone.trace(data))


def pairs_of(unit):
    return [(each.name, each.value) for each in unit.elements]


def comparable(state):
    """The standard gives the frames in the buffer no order."""
    state = {name: value for name, value in state.items() if name != "macroblocks"}
    for part, name in ("marking", "changes"), ("buffer", "frames"):
        if part in state:
            state[part] = state[part] | {name: sorted((sorted(each.items()) for each in state[part][name]), key=str)}
    return state


def check_states(units):
    units = [each for each in units if each.type not in SLICES or each.picture is not None]
    slices = [each for each in units if each.type in SLICES]
    for unit, (number, state) in zip(slices, slice_states(map(pairs_of, units)), strict=True):
        assert (unit.picture, comparable(unit.state)) == (number, comparable(state)), f"the slice at {unit.offset}"


def check_output(source, units):
    buffers = [each.state["buffer"] for each in units if "buffer" in each.state]
    order = [number for each in buffers for number in each["output"]] + buffers[-1]["waiting"]
    assert order == [frame.number for frame in media.decode(source, pixels=False)]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("poc_type", range(3))
@pytest.mark.parametrize("has_fields", [False, True], ids=["frames", "fields"])
def test_random_headers_give_the_standards_state(has_fields, poc_type, seed):
    data, units = generated(seed, poc_type, has_fields)
    check_states(units)
    assert not [error for each in units for error in each.errors]
    check_output(data, units)


@pytest.mark.parametrize("poc_type", range(3))
def test_the_random_headers_reach_every_tool(poc_type):
    seen = Counter()
    for unit in (each for seed in SEEDS for each in generated(seed, poc_type, True)[1] if each.type in SLICES):
        is_field = unit.state["structure"] != FRAME
        seen.update((name, value, is_field) for name, value in pairs_of(unit))
        seen.update((each[TOP], each[BOTTOM]) for each in unit.state["buffer"]["frames"])
        for entry in (each for entries in unit.state["lists"] for each in entries if each):
            seen.update({"gap": entry["picture"] is None, "wrap": entry.get("pic_num", 0) < 0})
    commands = [(MMCO, each) for each in range(1, 7)] + [("modification_of_pic_nums_idc", each) for each in range(3)]
    wanted = [(*command, is_field) for command in commands for is_field in (False, True)]
    wanted += ["gap", "wrap", (LONG, UNUSED), (UNUSED, LONG), (SHORT, UNUSED), (UNUSED, SHORT)]
    assert not [each for each in wanted if not seen[each]]


@pytest.mark.parametrize(("poc_type", "pictures", "value"), [(0, [1, 0, None], 10), (2, [None, 1, 0], 20)])
def test_a_gap_is_in_the_lists_of_a_b_slice_unless_it_has_no_order_count(poc_type, pictures, value):
    """Clauses 8.2.4.2.3 and 8.2.5.2. The B slice copies from entry 1 of list 0."""
    stream = Stream(1, 1, references=3, poc_type=poc_type, allows_gaps=True, profile=77)
    stream.flat(0, 10, idr=True).flat(1, 20, poc=2)
    header = Syntax().ue(0, B, 0).u(4, 3).u(4 * (poc_type == 0), 6).u(1, 1, 1).ue(2, 0).u(1, 0, 0).se(0).ue(1)
    stream.units.append(header.ue(0, 1, 1).se(0, 0).ue(0).nal_unit(0, 1))
    *_, last = deadzone.trace(bytes(stream))
    assert [each and each["picture"] for each in last.state["lists"][0]] == pictures
    assert corners(media.decode(bytes(stream))[-1]) == [value]


@pytest.mark.parametrize(
    "vector", public_files("h264/jvt", lambda features: features & {"long-term", "interlaced-paff"})
)
def test_public_vectors_give_the_standards_state(vector):
    units = list(deadzone.trace(vector["file"]))
    check_states(units)
    check_output(vector["file"], units)
