"""Turns SmolLM2's safetensors into an 8-bit GGUF file.

llama.cpp's own converter needs PyTorch, a download many times the size of the model.
"""

import json
from pathlib import Path
from typing import Any

import gguf
import ml_dtypes  # noqa: F401  (teaches NumPy the bfloat16 of the weights)
import numpy as np
from numpy.typing import NDArray
from safetensors.numpy import load_file


def convert(config_file: Path, tokenizer_file: Path, tensors_file: Path, output: Path) -> None:
    config = json.loads(config_file.read_bytes())
    writer = gguf.GGUFWriter(output, "llama")
    add_shape(writer, config)
    add_tokenizer(writer, config, json.loads(tokenizer_file.read_bytes()))
    add_tensors(writer, config, tensors_file)
    writer.write_header_to_file()
    writer.write_kv_data_to_file()
    writer.write_tensors_to_file()
    writer.close()


def add_shape(writer: gguf.GGUFWriter, config: dict[str, Any]) -> None:
    writer.add_block_count(config["num_hidden_layers"])
    writer.add_context_length(config["max_position_embeddings"])
    writer.add_embedding_length(config["hidden_size"])
    writer.add_feed_forward_length(config["intermediate_size"])
    writer.add_head_count(config["num_attention_heads"])
    writer.add_head_count_kv(config["num_key_value_heads"])
    writer.add_rope_freq_base(config["rope_theta"])
    writer.add_layer_norm_rms_eps(config["rms_norm_eps"])


def add_tokenizer(
    writer: gguf.GGUFWriter, config: dict[str, Any], tokenizer: dict[str, Any]
) -> None:
    token_by_id = {number: token for token, number in tokenizer["model"]["vocab"].items()}
    special = {token["id"] for token in tokenizer["added_tokens"] if token["special"]}
    ids = range(len(token_by_id))
    writer.add_tokenizer_model("gpt2")
    writer.add_tokenizer_pre("smollm")
    writer.add_token_list([token_by_id[number] for number in ids])
    writer.add_token_types(
        [gguf.TokenType.CONTROL if number in special else gguf.TokenType.NORMAL for number in ids]
    )
    writer.add_token_merges(tokenizer["model"]["merges"])
    writer.add_bos_token_id(config["bos_token_id"])
    writer.add_eos_token_id(config["eos_token_id"])
    writer.add_add_bos_token(False)


def add_tensors(writer: gguf.GGUFWriter, config: dict[str, Any], tensors_file: Path) -> None:
    names = gguf.get_tensor_name_map(gguf.MODEL_ARCH.LLAMA, config["num_hidden_layers"])
    head_size = config["hidden_size"] // config["num_attention_heads"]
    eight_bits = gguf.GGMLQuantizationType.Q8_0
    for hub_name, stored in load_file(tensors_file).items():
        name = names[hub_name.removesuffix(".weight")] + ".weight"
        tensor = stored.astype(np.float32)
        if name.endswith(("attn_q.weight", "attn_k.weight")):
            tensor = interleave_halves(tensor, head_size)
        if tensor.ndim == 1:
            writer.add_tensor(name, tensor)
        else:
            writer.add_tensor(name, gguf.quantize(tensor, eight_bits), raw_dtype=eight_bits)


def interleave_halves(rows: NDArray[np.float32], head_size: int) -> NDArray[np.float32]:
    """The hub's rotary embedding pairs a head's two halves; llama.cpp's pairs neighbours."""
    half = head_size // 2
    order = [
        head + offset + side
        for head in range(0, len(rows), head_size)
        for offset in range(half)
        for side in (0, half)
    ]
    return rows[order]
