def write_trn(path, texts):
    path.write_text("".join(f"{text} ({name})\n" for name, text in sorted(texts.items())))
