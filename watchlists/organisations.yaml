- name: United Nations
  aliases: [United Nations Organization]
  cooldown: 2m
- name: Médecins Sans Frontières
  language: fr
  aliases: [Doctors Without Borders]
- name: UNESCO
  sounds_like: [you ness co]
- name: World Health Organization
  tags: [health]
- African Union
- International Monetary Fund
