"""H.264's order counts (8.2.1), reference lists (8.2.4), marking (8.2.5) and output (C.4), from syntax elements alone.

It departs from C.4 where the trace does: a frame's fields leave together, no_output_of_prior_pics_flag drops nothing,
and the buffer has max_dec_frame_buffering frames, but at least one.
"""

from dataclasses import dataclass, field
from itertools import zip_longest

TOP, BOTTOM, FRAME = "top", "bottom", "frame"
OPPOSITE = {TOP: BOTTOM, BOTTOM: TOP}
SHORT, LONG, UNUSED = "short-term", "long-term", "unused"
MMCO = "memory_management_control_operation"
MMCO_ARGUMENTS = (
    "difference_of_pic_nums_minus1",
    "long_term_pic_num",
    "long_term_frame_idx",
    "max_long_term_frame_idx_plus1",
)
_MAX_DPB_MBS = {
    10: 396, 11: 900, 20: 2376, 21: 4752, 30: 8100, 31: 18000, 32: 20480, 41: 32768, 42: 34816, 50: 110400,
    52: 184320, 62: 696320,
}  # fmt: skip
"""Table A-1, by the highest level_idc that has each value."""
_PICTURE_ELEMENTS = (
    "frame_num", "pic_parameter_set_id", "field_pic_flag", "bottom_field_flag", "pic_order_cnt_lsb",
    "delta_pic_order_cnt_bottom", "delta_pic_order_cnt[0]", "delta_pic_order_cnt[1]", "idr_pic_id",
)  # fmt: skip


class Values(dict):
    """A unit's syntax elements. One that was not sent is 0."""

    def __init__(self, pairs=()):
        super().__init__()
        self.modifications, self.operations = ([], []), []
        for name, value in pairs:
            self[name] = value
            if name == MMCO and value:
                self.operations.append({MMCO: value})
            elif name in ("abs_diff_pic_num_minus1", "long_term_pic_num") and not self.operations:
                which = self["ref_pic_list_modification_flag_l1"]
                self.modifications[which].append((self["modification_of_pic_nums_idc"], value))
            elif name in MMCO_ARGUMENTS:
                self.operations[-1][name] = value

    def __missing__(self, name):
        return 0

    @property
    def is_idr(self):
        return self["nal_unit_type"] == 5

    @property
    def is_reference(self):
        return self["nal_ref_idc"] != 0

    @property
    def has_mmco5(self):
        return any(each[MMCO] == 5 for each in self.operations)

    @property
    def structure(self):
        return (BOTTOM if self["bottom_field_flag"] else TOP) if self["field_pic_flag"] else FRAME

    @property
    def picture_key(self):
        """It differs between the slices of neighbouring pictures (7.4.1.2.4)."""
        return self.is_idr, self.is_reference, *(self[name] for name in _PICTURE_ELEMENTS)


def parities(structure):
    return (TOP, BOTTOM) if structure == FRAME else (structure,)


@dataclass(eq=False)
class Store:
    """A frame buffer. That of a "non-existing" frame has no number."""

    number: int | None
    frame_num: int
    counts: dict = field(default_factory=dict)
    marks: dict = field(default_factory=lambda: {TOP: UNUSED, BOTTOM: UNUSED})
    long_term_frame_idx: int | None = None
    is_waiting: bool = False

    def poc(self, structure=FRAME):
        return min(self.counts.values()) if structure == FRAME else self.counts[structure]

    def has(self, *marks):
        return any(each in marks for each in self.marks.values())

    def mark(self, structure, mark):
        self.marks |= dict.fromkeys(parities(structure), mark)

    def drop_long_term(self):
        self.marks = {parity: UNUSED if mark == LONG else mark for parity, mark in self.marks.items()}

    def described(self):
        facts = {"picture": self.number} | self.marks
        facts |= {"frame_num": self.frame_num} if self.has(SHORT, LONG) else {}
        return facts | ({"long_term_frame_idx": self.long_term_frame_idx} if self.has(LONG) else {})


def buffer_size(sps):
    """max_dec_frame_buffering, as clause E.2.1 infers it where it is not sent."""
    if "max_dec_frame_buffering" in sps:
        return max(sps["max_dec_frame_buffering"], 1)
    level = sps["level_idc"]
    if sps["constraint_set3_flag"] and sps["profile_idc"] in (44, 86, 100, 110, 122, 244):
        return 1
    if sps["constraint_set3_flag"] and level == 11:
        level = 10
    height = (sps["pic_height_in_map_units_minus1"] + 1) * (2 - sps["frame_mbs_only_flag"])
    macroblocks = next(size for highest, size in _MAX_DPB_MBS.items() if level <= highest)
    return max(min(macroblocks // ((sps["pic_width_in_mbs_minus1"] + 1) * height), 16), 1)


class PictureState:
    """Takes each picture through `begin`, `slice_state` for each slice, and `end`."""

    def __init__(self):
        self.stores, self.output = [], []
        self.sps = self.header = self.current = self.max_long_term_frame_idx = None
        self.is_second_field = False
        self._frames = self._reported = 0
        self._first_field = self._prev_ref_frame_num = None
        self._prev_msb = self._prev_lsb = self._prev_offset = self._prev_frame_num = 0
        self._references = {}

    @property
    def max_frame_num(self):
        return 16 << self.sps["log2_max_frame_num_minus4"]

    @property
    def curr_pic_num(self):
        return 2 * self.header["frame_num"] + 1 if self.header["field_pic_flag"] else self.header["frame_num"]

    @property
    def poc(self):
        return self.current.poc(self.header.structure)

    def begin(self, sps, header):
        self.sps = sps
        self.is_second_field = self._completes_a_pair(header)
        if not header.is_idr and self._prev_ref_frame_num not in (None, header["frame_num"]):
            self._fill_gap(header["frame_num"])
        if not self.is_second_field:
            self.current = Store(self._frames, header["frame_num"])
            self._frames += 1
        self.header = header
        self.current.counts |= self._order_counts()

    def _completes_a_pair(self, header):
        first = self._first_field
        return (
            first is not None
            and header.structure == OPPOSITE[first.structure]
            and header["frame_num"] == self.current.frame_num
            and header.is_reference == first.is_reference
            and not (header.is_idr or header.has_mmco5)
        )

    def _fill_gap(self, frame_num):
        """8.2.5.2 and C.4.2."""
        while (unused := (self._prev_ref_frame_num + 1) % self.max_frame_num) != frame_num:
            self.header = Values([("nal_ref_idc", 1), ("frame_num", unused)])
            self._slide_window()
            store = Store(None, unused, self._order_counts() if self.sps["pic_order_cnt_type"] else {})
            store.mark(FRAME, SHORT)
            self._make_room()
            self.stores.append(store)
            self._prev_ref_frame_num = unused

    def _order_counts(self):
        kind = self.sps["pic_order_cnt_type"]
        top, bottom = (self._counts_of_type_0, self._counts_of_type_1, self._counts_of_type_2)[kind]()
        return {parity: top if parity == TOP else bottom for parity in parities(self.header.structure)}

    def _counts_of_type_0(self):
        header = self.header
        msb, prev_lsb = (0, 0) if header.is_idr else (self._prev_msb, self._prev_lsb)
        lsb, max_lsb = header["pic_order_cnt_lsb"], 16 << self.sps["log2_max_pic_order_cnt_lsb_minus4"]
        if prev_lsb - lsb >= max_lsb // 2:
            msb += max_lsb
        elif lsb - prev_lsb > max_lsb // 2:
            msb -= max_lsb
        if header.is_reference:
            self._prev_msb, self._prev_lsb = msb, lsb
        return msb + lsb, msb + lsb + header["delta_pic_order_cnt_bottom"]

    def _unwrapped_frame_num(self):
        """FrameNumOffset + frame_num."""
        if self.header.is_idr:
            self._prev_offset = 0
        elif self._prev_frame_num > self.header["frame_num"]:
            self._prev_offset += self.max_frame_num
        self._prev_frame_num = self.header["frame_num"]
        return self._prev_offset + self.header["frame_num"]

    def _counts_of_type_1(self):
        header, sps = self.header, self.sps
        length, frames = sps["num_ref_frames_in_pic_order_cnt_cycle"], self._unwrapped_frame_num()
        abs_frame_num = max(frames - (not header.is_reference), 0) if length else 0
        expected = sum(sps[f"offset_for_ref_frame[{each % length}]"] for each in range(abs_frame_num))
        if not header.is_reference:
            expected += sps["offset_for_non_ref_pic"]
        top = expected + header["delta_pic_order_cnt[0]"]
        return top, top + sps["offset_for_top_to_bottom_field"] + header["delta_pic_order_cnt[1]"]

    def _counts_of_type_2(self):
        count = 2 * self._unwrapped_frame_num() - (not self.header.is_reference)
        return count, count

    def _frame_num_wrap(self, store):
        return store.frame_num - (self.max_frame_num if store.frame_num > self.header["frame_num"] else 0)

    def numbered(self, mark):
        """The pictures with a marking, as (store, structure), by PicNum or LongTermPicNum (8.2.4.1)."""
        pictures, own = {}, self.header.structure
        for store in self.stores:
            number = self._frame_num_wrap(store) if mark == SHORT else store.long_term_frame_idx
            marked = [parity for parity in (TOP, BOTTOM) if store.marks[parity] == mark]
            if own != FRAME:
                pictures |= {2 * number + (parity == own): (store, parity) for parity in marked}
            elif len(marked) == 2:
                pictures[number] = store, FRAME
        return pictures

    def slice_state(self, header, pps):
        structure = header.structure
        state = {"structure": structure, "poc": self.poc, "lists": []}
        sizes = header if header["num_ref_idx_active_override_flag"] else None
        for which, initial in enumerate(self._initial_lists(header["slice_type"] % 5)):
            name = f"num_ref_idx_l{which}_active_minus1" if sizes else f"num_ref_idx_l{which}_default_active_minus1"
            size = (sizes or pps)[name] + 1
            pictures = self._modified((initial + [None] * size)[:size], header.modifications[which])
            state["lists"].append([each and self._entry(each) for each in pictures])
        return state | {f"{parity}_poc": self.current.counts[parity] for parity in parities(structure)}

    def _initial_lists(self, slice_type):
        """8.2.4.2."""
        if slice_type in (2, 4):
            return []
        short = [each for each in self.stores if each.has(SHORT)]
        long = sorted((each for each in self.stores if each.has(LONG)), key=lambda each: each.long_term_frame_idx)
        tail = self._pictures_of(long, LONG)
        if slice_type != 1:
            return [self._pictures_of(sorted(short, key=self._frame_num_wrap, reverse=True), SHORT) + tail]
        by_count = sorted((each for each in short if each.counts), key=self._entry_count)
        before = [each for each in reversed(by_count) if self._entry_count(each) <= self.poc]
        after = [each for each in by_count if self._entry_count(each) > self.poc]
        first, second = (self._pictures_of(each, SHORT) + tail for each in (before + after, after + before))
        if len(second) > 1 and second == first:
            second[:2] = second[1], second[0]
        return [first, second]

    def _entry_count(self, store):
        """Of the frame that is being decoded, only the first field counts (8.2.4.2.4, notes 3 and 4)."""
        return store.poc(OPPOSITE[self.header.structure] if store is self.current else FRAME)

    def _pictures_of(self, stores, mark):
        """The whole frames, or else fields of either parity in turn (8.2.4.2.5)."""
        own = self.header.structure
        if own == FRAME:
            return [(each, FRAME) for each in stores if each.marks[TOP] == each.marks[BOTTOM] == mark]
        fields = ([(each, parity) for each in stores if each.marks[parity] == mark] for parity in (own, OPPOSITE[own]))
        return [each for pair in zip_longest(*fields) for each in pair if each]

    def _modified(self, pictures, commands):
        """8.2.4.3."""
        max_pic_num = self.max_frame_num << self.header["field_pic_flag"]
        predicted = self.curr_pic_num
        for index, (idc, value) in enumerate(commands):
            if idc == 2:
                chosen = self.numbered(LONG).get(value)
            else:
                predicted = (predicted + (value + 1 if idc else -value - 1)) % max_pic_num
                chosen = self.numbered(SHORT).get(predicted - (max_pic_num if predicted > self.curr_pic_num else 0))
            rest = [each for each in pictures[index:] if each is None or each != chosen]
            pictures = [*pictures[:index], chosen, *rest][: len(pictures)]
        return pictures

    def _entry(self, picture):
        store, structure = picture
        mark = store.marks[parities(structure)[0]]
        number = next(number for number, each in self.numbered(mark).items() if each == picture)
        entry = {"picture": store.number, "poc": None if store.number is None else store.poc(structure)}
        entry["pic_num" if mark == SHORT else "long_term_pic_num"] = number
        return entry if structure == FRAME else entry | {"field": structure}

    def end(self):
        """Marks and stores the picture."""
        header, current = self.header, self.current
        process = self._mark() if header.is_reference else "none"
        if header.has_mmco5:
            poc = self.poc
            current.counts = {parity: count - poc for parity, count in current.counts.items()}
            current.frame_num = self._prev_frame_num = self._prev_offset = self._prev_msb = 0
            self._prev_lsb = current.counts.get(TOP, 0)
        if header.is_reference or self._prev_ref_frame_num is None:
            self._prev_ref_frame_num = (current.frame_num - (not header.is_reference)) % self.max_frame_num
        self._first_field = header if header["field_pic_flag"] and not self.is_second_field else None
        self._empty_unneeded()
        if header.is_idr or header.has_mmco5:
            self.flush()
        if not self.is_second_field:
            self._store()
        elif current.has(SHORT, LONG) and current not in self.stores:
            self.stores.append(current)
        output, self._reported = self.output[self._reported :], len(self.output)
        buffer = {"size": buffer_size(self.sps), "frames": [each.described() for each in self.stores], "output": output}
        buffer["waiting"] = [each.number for each in self._waiting()]
        return {"marking": {"process": process, "changes": self._changes()}, "buffer": buffer}

    def _changes(self):
        before = self._references
        after = self._references = {each: each.described() for each in self.stores if each.has(SHORT, LONG)}
        gone = [store.described() | {"frame_num": store.frame_num} for store in before if store not in after]
        return gone + [facts for store, facts in after.items() if before.get(store) != facts]

    def _mark(self):
        """8.2.5.1."""
        header, current = self.header, self.current
        if header.is_idr:
            process = "IDR"
            self.operate({MMCO: 5})
            if header["long_term_reference_flag"]:
                self.max_long_term_frame_idx = current.long_term_frame_idx = 0
                current.mark(header.structure, LONG)
        elif header["adaptive_ref_pic_marking_mode_flag"]:
            process = "adaptive"
            for operation in header.operations:
                self.operate(operation)
        else:
            process = "sliding window"
            if not (self.is_second_field and current.has(SHORT)):
                self._slide_window()
        if current.marks[parities(header.structure)[0]] != LONG:
            current.mark(header.structure, SHORT)
        return process

    def _slide_window(self):
        """8.2.5.3."""
        short = [each for each in self.stores if each.has(SHORT)]
        if len(short) + sum(each.has(LONG) for each in self.stores) == max(self.sps["max_num_ref_frames"], 1):
            min(short, key=self._frame_num_wrap).mark(FRAME, UNUSED)

    def operate(self, operation):
        """8.2.5.4. An operation on a picture from before the start of the stream does nothing."""
        kind = operation[MMCO]
        if kind in (1, 3):
            picture = self.numbered(SHORT).get(self.curr_pic_num - operation["difference_of_pic_nums_minus1"] - 1)
        elif kind == 2:
            picture = self.numbered(LONG).get(operation["long_term_pic_num"])
        else:
            picture = self.current, self.header.structure
        if picture is None:
            return
        store, structure = picture
        if kind in (1, 2):
            store.mark(structure, UNUSED)
        elif kind in (3, 6):
            for other in self.stores:
                if other is not store and other.long_term_frame_idx == operation["long_term_frame_idx"]:
                    other.drop_long_term()
            store.mark(structure, LONG)
            store.long_term_frame_idx = operation["long_term_frame_idx"]
        elif kind == 4:
            count = operation["max_long_term_frame_idx_plus1"]
            self.max_long_term_frame_idx = count - 1 if count else None
            for other in self.stores:
                if other.has(LONG) and other.long_term_frame_idx >= count:
                    other.drop_long_term()
        else:
            self.max_long_term_frame_idx = None
            for other in self.stores:
                other.mark(FRAME, UNUSED)

    def _store(self):
        """C.4.5.1 and C.4.5.2."""
        if self.header.is_reference:
            self._make_room()
        while len(self.stores) >= buffer_size(self.sps) and not self.header.is_reference:
            if all(self.poc < each.poc() for each in self._waiting()):
                self.output.append(self.current.number)
                return
            self._bump()
        self.current.is_waiting = True
        self.stores.append(self.current)

    def _waiting(self):
        return sorted((each for each in self.stores if each.is_waiting), key=Store.poc)

    def _empty_unneeded(self):
        self.stores = [each for each in self.stores if each.is_waiting or each.has(SHORT, LONG)]

    def _make_room(self):
        self._empty_unneeded()
        while len(self.stores) >= buffer_size(self.sps) and self._waiting():
            self._bump()

    def _bump(self):
        """C.4.5.3."""
        first = self._waiting()[0]
        first.is_waiting = False
        self.output.append(first.number)
        self._empty_unneeded()

    def flush(self):
        while self._waiting():
            self._bump()


def slice_states(units):
    """From each NAL unit's (name, value) pairs, each slice's picture number and state."""
    twin, sequences, pictures, states = PictureState(), {}, {}, []
    for values in map(Values, units):
        if values["nal_unit_type"] == 7:
            sequences[values["seq_parameter_set_id"]] = values
        elif values["nal_unit_type"] == 8:
            pictures[values["pic_parameter_set_id"]] = values
        elif values["nal_unit_type"] in (1, 2, 5):
            pps = pictures[values["pic_parameter_set_id"]]
            if not states or values.picture_key != twin.header.picture_key:
                if states:
                    states[-1][1].update(twin.end())
                twin.begin(sequences[pps["seq_parameter_set_id"]], values)
            states.append((twin.current.number, twin.slice_state(values, pps)))
    states[-1][1].update(twin.end())
    return states
