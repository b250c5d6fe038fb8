from nwb_motorcode.storage.atomic import whole_or_nothing


def test_the_hidden_file_of_a_killed_run_is_pointed_out_and_kept(tmp_path, caplog):
    leftover = tmp_path / ".day[1].nwb.0123abcd.partial"
    leftover.touch()
    with whole_or_nothing(tmp_path / "day[1].nwb", overwrite=False) as scratch:
        scratch.touch()
    assert leftover.exists()
    assert [leftover.name in message for message in caplog.messages] == [True]
